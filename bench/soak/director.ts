import { setTimeout as sleep } from 'node:timers/promises';
import type { TestRedis } from '../../test/support/redis.js';
import { DEADLINE_MS, TRANSPORTS } from './client.js';
import { type Oracle, type Outage, policyText, RECOVERY_MS, type Token, WINDOW_MS } from './oracle.js';
import { admin, banned, changing, steady } from './people.js';
import type { Random } from './random.js';
import type { Rig } from './rig.js';
import type { Tally } from './tally.js';

/** Valid up to its last line, and wider than the real one if it were read in part. */
const BROKEN_POLICY = 'default: allow\ndeny: { tools: [secret\n';
const CALM_MS = 5000;
/** The one outage that outlasts `store.maxStale`, in a run with room for it. */
const LONG_OUTAGE = { round: 7, ms: 35_000 };

/** Makes the changes and the faults, and tells the oracle of each. */
export class Director {
  #changes = 0;

  constructor(
    private readonly rig: Rig,
    private readonly oracle: Oracle,
    private readonly random: Random,
    private readonly tally: Tally,
  ) {}

  async prepare(): Promise<void> {
    for (const token of [...steady, ...changing, ...banned]) await this.#toggleGrant(token);
    for (const { user } of banned) await this.#toggleRevocation(user.revoked, `user:${user.id}`);
    await sleep(WINDOW_MS);
  }

  /** Goes on through the outages too. */
  async reloadPolicies(until: number): Promise<void> {
    for (let round = 1; Date.now() + 5000 < until; round++) {
      await sleep(3000 + this.random.below(2000));
      if (round % 3 === 0) {
        this.rig.writePolicy(BROKEN_POLICY);
        this.tally.count('broken policies');
        continue;
      }
      const colour = this.oracle.colour.current === 'red' ? 'blue' : 'red';
      await this.oracle.colour.change(colour, () => this.rig.writePolicy(policyText(colour)));
      this.tally.count('policy changes');
    }
  }

  /** Sharing changes wait while Redis is away, since one that is refused half-way has no known outcome. */
  async changeAndBreak(until: number): Promise<void> {
    const { rig } = this;
    const redis = rig.redis as TestRedis;
    const faults = [
      (ms: number) =>
        this.#outage(
          'upstream',
          ms,
          () => rig.killUpstream(),
          () => rig.startUpstream(),
        ),
      (ms: number) => this.#fillRedis(redis, ms),
      (ms: number) =>
        this.#outage(
          'disk',
          ms,
          () => rig.setDiskFull(true),
          () => rig.setDiskFull(false),
        ),
      (ms: number) => this.#outage('Redis', ms, redis.kill, redis.restart),
    ];
    for (let round = 0; ; round++) {
      await this.#changeSharing(Math.min(until, Date.now() + CALM_MS));
      const ms = round === LONG_OUTAGE.round ? LONG_OUTAGE.ms : 500 + this.random.below(2500);
      if (Date.now() + ms + RECOVERY_MS + CALM_MS > until) return this.#changeSharing(until);
      await sleep(WINDOW_MS);
      await faults[round % faults.length]?.(ms);
    }
  }

  /** This is no outage: calls must be served, and a revocation must hold. */
  async #fillRedis(redis: TestRedis, ms: number): Promise<void> {
    const { user } = changing[1] as Token;
    if (user.revoked.current) await this.#toggleRevocation(user.revoked, `user:${user.id}`);
    await redis.command('CONFIG', 'SET', 'maxmemory', 1);
    const updated = [{ principal_type: 'user', principal_id: 'nobody', perm_bits: 1 }];
    await this.#ask('PUT', '/permissions/servers/http', { updated }, 503);
    await this.#toggleRevocation(user.revoked, `user:${user.id}`);
    await sleep(WINDOW_MS + ms);
    await redis.command('CONFIG', 'SET', 'maxmemory', 0);
    this.tally.count('revocations on a full Redis');
  }

  async #outage(of: Outage['of'], ms: number, kill: () => Promise<void>, start: () => Promise<void>): Promise<void> {
    const outage = { of, from: Date.now(), until: Infinity };
    this.oracle.outages.push(outage);
    await kill();
    await sleep(ms);
    await start();
    outage.until = Date.now();
    this.tally.count(of === 'disk' ? 'full disks' : `${of} kills`);
    await sleep(RECOVERY_MS);
  }

  /** Each changing user has one kind of change, so that no kind hides another. */
  async #changeSharing(until: number): Promise<void> {
    while (Date.now() < until) {
      const turn = this.#changes++ % changing.length;
      const token = changing[turn] as Token;
      if (turn % 3 === 0) await this.#toggleGrant(token);
      else if (turn % 3 === 1) await this.#toggleRevocation(token.user.revoked, `user:${token.user.id}`);
      else await this.#toggleRevocation(token.revoked, `token:${token.id}`);
      this.tally.count(turn % 3 === 0 ? 'grant changes' : 'revocation changes');
      await sleep(300 + this.random.below(500));
    }
  }

  #toggleGrant({ user }: Token): Promise<void> {
    const item = { principal_type: 'user', principal_id: user.id };
    const body = user.shared.current ? { removed: [item] } : { updated: [{ ...item, perm_bits: 1 }] };
    return user.shared.change(!user.shared.current, () =>
      Promise.all(TRANSPORTS.map((server) => this.#ask('PUT', `/permissions/servers/${server}`, body))),
    );
  }

  #toggleRevocation(revoked: Token['revoked'], subject: string): Promise<void> {
    const method = revoked.current ? 'DELETE' : 'PUT';
    return revoked.change(!revoked.current, () => this.#ask(method, `/admin/revocations/${subject}`));
  }

  async #ask(method: string, path: string, body?: object, refusal?: number): Promise<void> {
    const answer = await fetch(new URL(path, this.random.pick(this.rig.replicas).url), {
      method,
      headers: { authorization: `Bearer ${admin.text}`, 'content-type': 'application/json', connection: 'close' },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
    const text = await answer.text();
    if (refusal ? answer.status !== refusal : !answer.ok)
      throw new Error(`${method} ${path} got ${answer.status} with Redis up: ${text}`);
  }
}
