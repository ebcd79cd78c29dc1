import type { LivePolicy } from '../../access/live-policy.js';
import type { Verdict } from '../../audit/write/line.js';
import type { Exchange } from '../../http/exchange.js';
import { METHODS, PROMPT, TOOL } from '../../mcp/methods.js';
import { policyLabel } from '../../policy/label.js';
import { OTHER } from '../../telemetry/fast-counter.js';
import type { DecisionLabels } from '../../telemetry/metrics.js';
import type { Catalog } from '../../upstream/seen-names.js';

/** What stands in the `method` field and label. Undefined: the request was refused before its method was read. */
export function methodOf({ req, message }: Exchange): string | undefined {
  if (message) return message.method ?? 'response';
  return req.method === 'GET' || req.method === 'DELETE' ? req.method : undefined;
}

/** Chooses one server's metric labels from what the upstream listed and the policy names, never from a caller. */
export class Labels {
  readonly #server: string;
  readonly #policy: LivePolicy;
  readonly #catalog: Catalog;

  constructor(server: string, policy: LivePolicy, catalog: Catalog) {
    this.#server = server;
    this.#policy = policy;
    this.#catalog = catalog;
  }

  of(exchange: Exchange, { type, name }: Verdict): DecisionLabels {
    return {
      server: this.#server,
      method: this.#method(exchange),
      type: type ?? '',
      name: name === undefined ? '' : this.#name(type, name),
    };
  }

  #method(exchange: Exchange): string {
    const method = exchange.message?.method;
    if (method === undefined) return methodOf(exchange) ?? '';
    return METHODS.has(method) ? method : (policyLabel(this.#policy.current, 'method', method) ?? OTHER);
  }

  #name(type: string | undefined, name: string): string {
    if (type === 'tool' || type === 'prompt') {
      return this.#catalog.has(type === 'tool' ? TOOL : PROMPT, name)
        ? name
        : (policyLabel(this.#policy.current, type, name) ?? OTHER);
    }
    return (type === 'resource' ? policyLabel(this.#policy.current, type, name) : undefined) ?? OTHER;
  }
}
