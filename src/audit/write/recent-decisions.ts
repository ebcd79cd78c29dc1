import type { LineKeeper } from './log.js';
import { type KeptLine, LineRing } from './recent-ring.js';

/** Each has a ring of its own, so that a flood of one kind leaves the others. */
export const KINDS = ['denied', 'unauthenticated', 'allowed', 'housekeeping'] as const;
export type Kind = (typeof KINDS)[number];

export const LINES_OF_A_KIND = 1000;
const BYTES_OF_A_KIND = 512 * 1024;
const MAX_LINE_BYTES = 32 * 1024;

// These follow the order in which AuditFormatter writes its fields.
const AFTER_TIME = '{"v":1,"time":"2000-01-01T00:00:00.000Z",'.length;
const REQUEST_ID = Buffer.from('"requestId"');
const DECISION = Buffer.from('"decision":"');
const ALLOW = Buffer.from('allow');
const HOUSEKEEPING = Buffer.from('allow","reason":"protocol"');
const UNAUTHENTICATED = Buffer.from('deny","reason":"unauthenticated"');
const ARGUMENTS = Buffer.from(',"args":');

function holds(bytes: Buffer, at: number, expected: Buffer): boolean {
  for (let index = 0; index < expected.length; index++) if (bytes[at + index] !== expected[index]) return false;
  return true;
}

/** This process's latest audit lines about decisions. They are parsed only when somebody asks. */
export class RecentDecisions implements LineKeeper {
  /** The serial of the newest line. */
  latest = 0;

  readonly #rings = Object.fromEntries(
    KINDS.map((kind) => [kind, new LineRing(LINES_OF_A_KIND, BYTES_OF_A_KIND)]),
  ) as Record<Kind, LineRing>;

  keep(bytes: Buffer, from: number, to: number): void {
    // The line of a change has `event` here.
    if (!holds(bytes, from + AFTER_TIME, REQUEST_ID)) return;
    const ring = this.#ringFor(bytes, bytes.indexOf(DECISION, from + AFTER_TIME) + DECISION.length);
    if (to - from <= MAX_LINE_BYTES) {
      ring.add(++this.latest, bytes, from, to);
      return;
    }
    const line = bytes.subarray(from, to);
    const cut = line.indexOf(ARGUMENTS);
    const shorter = cut < 0 ? line : Buffer.concat([line.subarray(0, cut), Buffer.from('}')]);
    if (shorter.length <= BYTES_OF_A_KIND) ring.add(++this.latest, shorter, 0, shorter.length);
  }

  /** Newest first. */
  after(kind: Kind, serial: number): Iterable<KeptLine> {
    return this.#rings[kind].between(serial, this.latest);
  }

  find(serial: number): KeptLine | undefined {
    return KINDS.flatMap((kind) => [...this.#rings[kind].between(serial - 1, serial)])[0];
  }

  #ringFor(bytes: Buffer, verdict: number): LineRing {
    const rings = this.#rings;
    if (holds(bytes, verdict, ALLOW)) return holds(bytes, verdict, HOUSEKEEPING) ? rings.housekeeping : rings.allowed;
    return holds(bytes, verdict, UNAUTHENTICATED) ? rings.unauthenticated : rings.denied;
  }
}
