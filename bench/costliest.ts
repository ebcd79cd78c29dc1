/** Searches each family for the message that holds the event loop longest, against the time that parsing it takes. */
import { AuditFormatter } from '../src/audit/write/line.js';
import { ArgumentRedactor } from '../src/audit/write/redact.js';
import { policyFromValue } from '../src/config/policy/policy-file.js';
import { configSchema } from '../src/config/schema/root.js';
import { MalformedMessage } from '../src/mcp/errors.js';
import { readEnvelope, readMessage } from '../src/mcp/message.js';
import { evaluate } from '../src/policy/evaluate.js';
import { ANONYMOUS } from '../src/policy/identity.js';
import { policyLabel } from '../src/policy/label.js';
import { definitionOf } from '../src/policy/tools/definition.js';
import type { Family } from './costly-messages.js';

const LIMITS = configSchema.shape.limits.parse(undefined);
const GROWTH = 4;
const BISECTIONS = 2;
const redactor = new ArgumentRedactor({ keys: [], valueBytes: 1024, totalBytes: 16_384 });
const formatter = new AuditFormatter();

export interface Cost {
  readonly family: Family;
  readonly n: number;
  readonly bytes: number;
  readonly reason: string;
  readonly parseMs: number;
  /** Parsing, deciding, and making the audit lines and metric labels. */
  readonly heldMs: number;
  /** Of what is allowed: three times the parsing, plus 50 ms. */
  readonly share: number;
}

/** The lesser of the clock, which counts other processes, and processor time, which counts the collector's threads. */
function stopwatch(): () => number {
  const [cpu, clock] = [process.cpuUsage(), performance.now()];
  return () => {
    const { user, system } = process.cpuUsage(cpu);
    return Math.min((user + system) / 1000, performance.now() - clock);
  };
}

function admitValues(count: number): void {
  if (count > LIMITS.jsonValues) throw new MalformedMessage('too many values');
}

/** Measures a family's message of a given size: the best of some tries, or undefined past the other limits. */
export function meterFor(family: Family): (n: number, tries?: number) => Cost | undefined {
  const policy = policyFromValue(family.policy);
  const definitions = [definitionOf(JSON.stringify({ name: 't', inputSchema: family.schema }))];
  const once = (n: number, body: Buffer): Cost => {
    const elapsed = stopwatch();
    const envelope = readEnvelope(body, LIMITS.jsonDepth, admitValues);
    const parseMs = elapsed();
    const message = readMessage(envelope);
    const verdicts = evaluate(policy, ANONYMOUS, message, { now: 0, definitions: () => definitions });
    const argumentFields = family.kind === 'audit' ? redactor.fieldsOf(envelope.text) : undefined;
    for (const verdict of verdicts) {
      formatter.format({ requestId: '', argumentFields }, verdict);
      if (verdict.type === 'resource') policyLabel(policy, 'resource', verdict.name as string);
    }
    const heldMs = elapsed();
    const { reason } = verdicts[0].decision;
    return { family, n, bytes: body.length, reason, parseMs, heldMs, share: heldMs / (3 * parseMs + 50) };
  };
  return (n, tries = 1) => {
    const body = Buffer.from(JSON.stringify({ jsonrpc: '2.0', id: 1, ...family.message(n) }));
    if (body.length > LIMITS.bodyBytes) return undefined;
    try {
      return Array.from({ length: tries }, () => once(n, body)).sort((a, b) => a.share - b.share)[0];
    } catch (error) {
      if (error instanceof MalformedMessage) return undefined;
      throw error;
    }
  };
}

/** Grows the message to the limits, then closes in on the size at which the budget of work first refuses it. */
export function costliestOf(family: Family): Cost {
  const measure = meterFor(family);
  const costs: Cost[] = [];
  for (let cost = measure(1); cost; cost = measure(cost.n * GROWTH)) costs.push(cost);
  const isRefused = (cost: Cost | undefined): boolean => cost === undefined || cost.reason === 'too_large';
  let low = costs.findLast((cost) => !isRefused(cost))?.n ?? 1;
  let high = low * GROWTH;
  for (let round = 0; round < BISECTIONS; round++) {
    const middle = Math.round((low + high) / 2);
    const cost = measure(middle);
    if (cost) costs.push(cost);
    [low, high] = isRefused(cost) ? [low, middle] : [middle, high];
  }
  // A single try may have met the compiler or the collector, so the worst are measured again.
  const worst = costs.sort(byShare).slice(0, 2);
  return worst.map(({ n }) => measure(n, 3) as Cost).sort(byShare)[0] as Cost;
}

export function byShare(left: Cost, right: Cost): number {
  return right.share - left.share;
}
