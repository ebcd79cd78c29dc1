/** Clients ignore an event stream's comments, but a proxy counts them as traffic. */
export const KEEP_ALIVE_COMMENT = ': keep-alive\n\n';

/** Calls `onQuiet` each time that a stream has gone `interval` ms without `touch`. */
export class KeepAlive {
  readonly #timer: NodeJS.Timeout;

  constructor(interval: number, onQuiet: () => void) {
    this.#timer = setInterval(onQuiet, interval).unref();
  }

  touch(): void {
    this.#timer.refresh();
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
