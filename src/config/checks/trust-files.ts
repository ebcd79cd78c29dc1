import { resolve } from 'node:path';
import { PemError, readSigningKeys, readTlsFiles } from '../keys/pem-files.js';
import type { Path } from '../read/problems.js';
import type { Report } from '../read/report.js';
import { pemPath } from '../schema/tls.js';
import { mappingOf, mappingsOf } from './cross-checks.js';

const FILE_KEYS = ['ca', 'cert', 'key', 'keyFile'];

/** Reads the certificates and keys that unchecked settings name, and reports those that cannot be used. */
export function checkTrustFiles(settings: unknown, folder: string, report: Report): void {
  const check = (path: Path, section: unknown, read: (files: Record<string, string>) => unknown): void => {
    try {
      read(filesIn(section, folder));
    } catch (error) {
      if (!(error instanceof PemError)) throw error;
      report.add([...path, error.setting], error.message);
    }
  };
  const { tls, servers } = mappingOf(settings);
  check(['tls'], tls, readTlsFiles);
  for (const [at, server] of mappingsOf(servers).entries()) {
    check(['servers', at, 'tls'], server.tls, readTlsFiles);
    check(['servers', at, 'assertion'], server.assertion, ({ keyFile }) => keyFile && readSigningKeys(keyFile));
  }
}

export function withAbsoluteFiles<T extends object>(section: T | undefined, folder: string): T | undefined {
  return section && { ...section, ...filesIn(section, folder) };
}

function filesIn(section: unknown, folder: string): Record<string, string> {
  return Object.fromEntries(
    FILE_KEYS.flatMap((key) => {
      const path = pemPath.safeParse(mappingOf(section)[key]).data;
      return path === undefined ? [] : [[key, resolve(folder, path)]];
    }),
  );
}
