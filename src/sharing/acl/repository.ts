import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { ALL_BITS, PERMISSION_BITS } from '../../policy/permissions.js';
import { type Commit, type Store, type StoreListener, StoreUnavailable } from '../../store/store.js';
import { type AclEntry, type AclPrincipal, type AclResource, validateEntry, validateResource } from './entry.js';
import { Forbidden, OwnerRequired, RevisionMismatch } from './errors.js';
import { Gate } from './gate.js';
import { planImport } from './import.js';
import { entryKey, resourceKey } from './keys.js';
import {
  auditedBits,
  type Edit,
  edited,
  isOwner,
  requireAuthority,
  requireBits,
  type Step,
  type Terms,
} from './plan.js';
import { principalName } from './principals.js';
import { AclReader } from './reader.js';
import { announcement, decodeEntry, decodeRevision, entryCells, newRevision } from './stored.js';

export { OwnerRequired };

const { SHARE, DELETE } = PERMISSION_BITS;
const MAX_WAITING_CHANGES = 512;
const CONTENTION_DEADLINE_MS = 10_000;
const MAX_PAUSE_MS = 50;

interface Request {
  readonly resource: AclResource;
  readonly key: string;
  readonly terms: Terms;
  readonly needs: number;
  readonly steps: () => Promise<Step[]>;
}

/** Steps that are allowed, as long as the resource's revision is still this. */
interface Plan {
  readonly revision: string | undefined;
  readonly steps: Step[];
}

class Overtaken extends Error {}

/** Changes ACL entries: one change to a resource at a time, on all replicas together, and each one audited. */
export class AclRepository extends AclReader {
  readonly #audit: ChangeAudit;
  readonly #cache: StoreListener | undefined;
  /** By resource, so that this process does not compete with itself. */
  readonly #gates = new Map<string, Gate>();

  /** `cache` hears of this process's changes before they are acknowledged. */
  constructor(store: Store, audit: ChangeAudit, cache?: StoreListener) {
    super(store);
    this.#audit = audit;
    this.#cache = cache;
  }

  /** Sets a principal's bits. Throws OwnerRequired if that demotes the last owner, unless forced. */
  async grant(
    actor: Actor,
    resource: AclResource,
    to: AclPrincipal,
    permBits: number,
    terms: Terms = {},
  ): Promise<void> {
    await this.update(actor, resource, [{ ...principalOf(to), permBits }], terms);
  }

  /** Returns whether there was an entry. */
  async revoke(actor: Actor, resource: AclResource, from: AclPrincipal, terms: Terms = {}): Promise<boolean> {
    return (await this.update(actor, resource, [principalOf(from)], terms)) > 0;
  }

  /** Makes all the edits, each to another principal, or none. Returns how many entries were removed. */
  async update(actor: Actor, given: AclResource, edits: readonly Edit[], terms: Terms): Promise<number> {
    const resource = validateResource(given);
    for (const edit of edits) validateEntry({ ...edit, ...resource, permBits: edit.permBits ?? 0 });
    const key = resourceKey(resource.resourceType, resource.resourceId);
    const keys = edits.map((edit) => entryKey(key, principalName(edit)));
    const steps = async (): Promise<Step[]> => {
      const values = await this.store.get('acl', keys);
      return edits.flatMap((edit, at) => {
        const before = values[at] === undefined ? undefined : decodeEntry(values[at]);
        const after = edited(actor, resource, edit, before);
        return after === before ? [] : { principal: principalName(edit), before, after };
      });
    };
    return this.#change(actor, { resource, key, terms, needs: SHARE, steps });
  }

  /** Removes the entries with bits up to `maxBits`, owners too if that covers them. Returns how many. */
  async clear(actor: Actor, given: AclResource, maxBits: number, terms: Terms): Promise<number> {
    const resource = validateResource(given);
    const key = resourceKey(resource.resourceType, resource.resourceId);
    const steps = async (): Promise<Step[]> => {
      const found: Step[] = [];
      for await (const before of this.entries({ resource })) {
        if (before.permBits <= maxBits) found.push({ principal: principalName(before), before, after: undefined });
      }
      return found;
    };
    return this.#change(actor, { resource, key, terms: { ...terms, force: true }, needs: SHARE | DELETE, steps });
  }

  /** Stores these entries as they are, all or none, beside those that they do not replace. */
  async importEntries(actor: Actor, entries: readonly AclEntry[]): Promise<void> {
    const { commit, details } = await planImport(this.store, entries);
    if (commit.write.length > 0) await this.#audit.recorded(actor, 'acl.import', details, () => this.#commit(commit));
  }

  async #change(actor: Actor, request: Request): Promise<number> {
    const gate = this.#gates.get(request.key) ?? new Gate(1, MAX_WAITING_CHANGES);
    this.#gates.set(request.key, gate);
    try {
      const steps = await gate.run(() => this.#persist(actor, request));
      return steps.filter(({ after }) => after === undefined).length;
    } finally {
      if (gate.idle && this.#gates.get(request.key) === gate) this.#gates.delete(request.key);
    }
  }

  /**
   * The audit line precedes the commit, and covers every attempt with the same bits before and after. If a rival
   * changes those, the line is marked as failed and the change is recorded anew.
   */
  async #persist(actor: Actor, request: Request): Promise<Step[]> {
    const pause = backOff();
    let plan = await this.#plan(request, pause);
    while (plan.steps.length > 0) {
      const entries = plan.steps.map(auditedBits);
      try {
        await this.#audit.recorded(actor, 'acl.change', { ...request.resource, entries }, async () => {
          while (!(await this.#commit(commitOf(request, plan)))) {
            await pause();
            plan = await this.#plan(request, pause);
            if (!isDeepStrictEqual(plan.steps.map(auditedBits), entries))
              throw new Overtaken('Another change came first');
          }
        });
        break;
      } catch (error) {
        if (!(error instanceof Overtaken)) throw error;
      }
    }
    return plan.steps;
  }

  async #plan(request: Request, pause: () => Promise<void>): Promise<Plan> {
    const { resource, key, terms, needs } = request;
    for (; ; await pause()) {
      const [revision] = await this.store.get('acl', [key]);
      const held = terms.caller ? await this.bitsOf(terms.caller, resource) : ALL_BITS;
      requireBits(held, needs);
      const current = decodeRevision(revision);
      if (terms.revisions && !terms.revisions.includes(current)) throw new RevisionMismatch();
      try {
        const steps = await request.steps();
        requireAuthority(held, steps);
        if (!terms.force) await this.#requireOwner(resource, steps);
        return { revision, steps };
      } catch (error) {
        if (!(error instanceof Forbidden || error instanceof OwnerRequired)) throw error;
        // A refusal stands only if all that was read belongs to one revision.
        if ((await this.store.get('acl', [key]))[0] === revision) throw error;
      }
    }
  }

  async #requireOwner(resource: AclResource, steps: readonly Step[]): Promise<void> {
    if (!steps.some(({ before }) => isOwner(before)) || steps.some(({ after }) => isOwner(after))) return;
    const changing = new Set(steps.map(({ principal }) => principal));
    for await (const entry of this.entries({ resource })) {
      if (isOwner(entry) && !changing.has(principalName(entry))) return;
    }
    throw new OwnerRequired();
  }

  async #commit(commit: Commit): Promise<boolean> {
    if (!(await this.store.commit(commit))) return false;
    for (const change of commit.changes ?? []) await this.#cache?.changed(change);
    return true;
  }
}

function principalOf({ principalType, principalId }: AclPrincipal): AclPrincipal {
  return { principalType, principalId };
}

function commitOf({ resource, key }: Request, { revision, steps }: Plan): Commit {
  const cells = steps.flatMap(({ principal, after }) => entryCells(key, principal, after));
  const principals = steps.map(({ principal }) => principal);
  return {
    expect: [{ table: 'acl', key, value: revision }],
    write: [{ table: 'acl', key, value: newRevision() }, ...cells],
    changes: [announcement({ resource: { type: resource.resourceType, id: resource.resourceId }, principals })],
  };
}

/** Random pauses that grow, until a deadline. */
function backOff(): () => Promise<void> {
  const deadline = Date.now() + CONTENTION_DEADLINE_MS;
  let ceiling = 2;
  return async () => {
    if (Date.now() > deadline) throw new StoreUnavailable('Too many changes to this resource at once: try again');
    ceiling = Math.min(2 * ceiling, MAX_PAUSE_MS);
    await sleep(Math.random() * ceiling);
  };
}
