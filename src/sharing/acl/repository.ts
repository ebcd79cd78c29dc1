import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { ALL_BITS, PERMISSION_BITS } from '../../policy/permissions.js';
import { StoreUnavailable } from '../../store/store.js';
import {
  type AclEntry,
  type AclPrincipal,
  type AclResource,
  InvalidEntry,
  validateEntry,
  validateResource,
} from './entry.js';
import { Forbidden, OwnerRequired, RevisionMismatch } from './errors.js';
import { Gate } from './gate.js';
import { currentBits, isLive } from './grant.js';
import { resourceKey } from './keys.js';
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
import type { AclSource } from './source.js';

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
  readonly revision: string;
  readonly steps: Step[];
}

class Overtaken extends Error {}

/** Changes ACL entries: one change to a resource at a time, on all replicas together, and each one audited. */
export class AclRepository extends AclReader {
  readonly #audit: ChangeAudit;
  /** By resource, so that this process does not compete with itself. */
  readonly #gates = new Map<string, Gate>();

  constructor(source: AclSource, audit: ChangeAudit) {
    super(source);
    this.#audit = audit;
  }

  /** Sets a principal's bits, until `expiresAt` or for good. Throws OwnerRequired if that demotes the last owner, unless forced. */
  async grant(
    actor: Actor,
    resource: AclResource,
    to: AclPrincipal,
    permBits: number,
    { expiresAt, ...terms }: Terms & Pick<Edit, 'expiresAt'> = {},
  ): Promise<void> {
    await this.update(actor, resource, [{ ...principalOf(to), permBits, expiresAt }], terms);
  }

  /** Returns whether there was an entry. */
  async revoke(actor: Actor, resource: AclResource, from: AclPrincipal, terms: Terms = {}): Promise<boolean> {
    return (await this.update(actor, resource, [principalOf(from)], terms)) > 0;
  }

  /** Makes all the edits, each to another principal, or none. Returns how many entries were removed. */
  async update(actor: Actor, given: AclResource, edits: readonly Edit[], terms: Terms): Promise<number> {
    const resource = validateResource(given);
    for (const edit of edits) {
      validateEntry({ ...edit, ...resource, permBits: edit.permBits ?? 0 });
      if (!isLive(edit)) throw new InvalidEntry(`The entry of ${principalName(edit)} would expire in the past`);
    }
    const key = resourceKey(resource.resourceType, resource.resourceId);
    const steps = async (): Promise<Step[]> => {
      const entries = await this.source.entriesOf(resource, edits.map(principalName));
      return edits.flatMap((edit, at) => {
        const before = entries[at];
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
    await this.source.requireWritable?.();
    const { commit, details } = await this.source.planImport(entries);
    if (commit) await this.#audit.recorded(actor, 'acl.import', details, commit);
  }

  async #change(actor: Actor, request: Request): Promise<number> {
    await this.source.requireWritable?.();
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
          while (!(await this.source.commit(request.resource, plan.revision, plan.steps))) {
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
    const { resource, terms, needs } = request;
    for (; ; await pause()) {
      const revision = await this.source.revision(resource);
      const own = terms.caller && (await this.grantsOf(terms.caller, resource));
      requireBits(own ? currentBits(own) : ALL_BITS, needs);
      if (terms.revisions && !terms.revisions.includes(revision)) throw new RevisionMismatch();
      try {
        const steps = await request.steps();
        if (steps.some(({ after }) => after)) this.source.requireStorable?.(resource);
        if (own) requireAuthority(own, steps);
        if (!terms.force) await this.#requireOwner(resource, steps);
        return { revision, steps };
      } catch (error) {
        if (!(error instanceof Forbidden || error instanceof OwnerRequired)) throw error;
        // A refusal stands only if all that was read belongs to one revision.
        if ((await this.source.revision(resource)) === revision) throw error;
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
}

function principalOf({ principalType, principalId }: AclPrincipal): AclPrincipal {
  return { principalType, principalId };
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
