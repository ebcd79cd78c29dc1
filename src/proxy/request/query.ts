import type { Exchange } from '../../http/exchange.js';
import type { Log } from '../../telemetry/log.js';
import { Throttle } from '../../telemetry/throttle.js';

const MAX_LOGGED_NAMES = 8;
/** Anything else may be a secret that was pasted without a name. */
const LOGGED_NAME = /^[A-Za-z_][\w.[\]-]{0,23}$/;

/** Picks the client's query parameters that a server's `query` names. */
export class QueryFilter {
  readonly #allowed: ReadonlySet<string>;
  readonly #log: Log;
  readonly #throttle = new Throttle();

  constructor(allowed: readonly string[] | undefined, log: Log) {
    this.#allowed = new Set(allowed);
    this.#log = log;
  }

  /** Encoded anew, so that no separator hidden in a value can add a parameter upstream. */
  of({ req: { url = '' }, requestId }: Exchange): string {
    const start = url.indexOf('?');
    if (start === -1) return '';
    const passing = new URLSearchParams();
    const dropped = new Set<string>();
    for (const [name, value] of new URLSearchParams(url.slice(start))) {
      if (this.#allowed.has(name)) passing.append(name, value);
      else if (dropped.size < MAX_LOGGED_NAMES) dropped.add(LOGGED_NAME.test(name) ? name : '(other)');
    }
    const parameters = [...dropped];
    if (parameters.length > 0 && this.#throttle.admits(parameters.join())) {
      const advice = "To pass one to the upstream, name it in the server's `query`.";
      this.#log.warn({ requestId, parameters }, `A client's query parameters were dropped. ${advice}`);
    }
    return passing.toString();
  }
}
