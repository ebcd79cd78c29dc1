import type { Log } from '../../telemetry/log.js';
import { messageOf } from '../read/problems.js';
import { watchFiles } from '../read/watch.js';
import { readTlsFiles, type TlsParts } from './pem-files.js';

/** Key material that follows its files. What cannot be read leaves the last good value in force. */
export class Rotating<T> {
  current: T;
  onChange: ((next: T) => void) | undefined;
  readonly close: () => void;

  /** `read` returns plain data, by which a change is told from a mere touch. */
  constructor(setting: string, files: readonly string[], read: () => T, log: Log) {
    this.current = read();
    let failing = false;
    const reload = (): void => {
      try {
        const next = read();
        if (!failing && JSON.stringify(next) === JSON.stringify(this.current)) return;
        this.onChange?.(next);
        this.current = next;
        failing = false;
        log.info({ setting }, 'key files reloaded');
      } catch (error) {
        failing = true;
        log.error({ setting, cause: messageOf(error) }, 'key files not reloaded: the last good ones stay in use');
      }
    };
    this.close = watchFiles(() => files, reload);
  }
}

export function rotatingTls(setting: string, files: TlsParts, log: Log): Rotating<TlsParts> {
  const paths = [files.ca, files.cert, files.key].filter((path) => path !== undefined);
  return new Rotating(setting, paths, () => readTlsFiles(files), log);
}
