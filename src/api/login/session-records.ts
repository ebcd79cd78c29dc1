import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { SESSION_ID_PREFIX, sessionIdsEndingAt } from '../../identity/cookies/login-cookie.js';
import type { Identity } from '../../policy/identity.js';
import type { Fleet } from '../../sharing/fleet.js';
import { People, personOf } from '../../sharing/people.js';
import { readMark } from '../../sharing/revocations/ledger.js';
import { RevocationList } from '../../sharing/revocations/list.js';
import { Problem } from './problem.js';

const NOTE = 'signed out';
/** Each sign-out takes a place in the list of revocations, which one person must not be able to fill. */
const SIGN_INS = { limit: 60, windowMs: 3_600_000 };
const CLOCK_MARGIN_MS = 5 * 60_000;
const SCANNED_AT_ONCE = 1000;
const LIFTED_AT_ONCE = 10;
const SWEEPER: Actor = { user: 'postern:expiry', auth: 'login' };

/** What the store learns of sign-ins and sign-outs. */
export class SessionRecords {
  readonly #fleet: Fleet;
  readonly #people: People;
  readonly #revocations: RevocationList;
  #sweptTo: string | undefined;

  constructor(fleet: Fleet, changes: ChangeAudit) {
    this.#fleet = fleet;
    this.#people = new People(fleet.store);
    this.#revocations = new RevocationList(fleet.store, changes);
  }

  async signedIn(identity: Identity): Promise<void> {
    const revoked = this.#fleet.revocations.check(identity);
    if (revoked) throw new Problem(403, `This ${revoked} has been revoked.`);
    if (await this.#fleet.store.take([{ key: `sign-in:${identity.id}`, ...SIGN_INS }])) {
      throw new Problem(429, `This account has signed in ${SIGN_INS.limit} times within an hour. Try again later.`);
    }
    await this.#people.record(personOf(identity));
  }

  async signedOut(actor: Actor, { tokenId }: Identity): Promise<void> {
    await this.#revocations.revoke(actor, `token:${tokenId}`, { note: NOTE });
  }

  /** Lifts some revocations of sessions that have ended anyway. */
  async sweep(now = Date.now()): Promise<void> {
    const ended = `token:${sessionIdsEndingAt(now - CLOCK_MARGIN_MS)}`;
    const range = { prefix: `token:${SESSION_ID_PREFIX}`, after: this.#sweptTo, limit: SCANNED_AT_ONCE };
    let lifted = 0;
    for (const [subject, text] of await this.#fleet.store.range('revocations', range)) {
      if (subject >= ended || lifted >= LIFTED_AT_ONCE) return;
      const { revoked, note } = readMark(subject, text);
      if (revoked && note === NOTE && (await this.#revocations.unrevoke(SWEEPER, subject))) lifted++;
      this.#sweptTo = subject;
    }
  }
}
