import { BoundedTable } from '../../audit/read/bounded-table.js';
import { isTemplate, isUse, type Logged, type Use } from '../../audit/read/uses.js';
import { originOf } from '../../config/policy/policy-origin.js';
import { RESOURCE } from '../../mcp/methods.js';
import { withoutDefault } from '../../policy/carried-resources.js';
import { type DataMap, DataReader } from '../../policy/cel/data.js';
import type { Expression, Facts, Result } from '../../policy/cel/expression.js';
import { isTrusted } from '../../policy/decide.js';
import type { AccessRequest, Decision, DecisionContext, ObjectType } from '../../policy/decision.js';
import { evaluate, queryOf } from '../../policy/evaluate.js';
import { parseGlob } from '../../policy/glob.js';
import { ANONYMOUS, type Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import type { Definitions } from '../../policy/tools/definition.js';
import { NO_EDITS, type TreeEdits } from '../../policy/trees/tree.js';
import { argumentsOf } from './arguments.js';
import { withConditions } from './conditions.js';

/** What a decision may need, and a line does not hold. */
export type Gap =
  | 'arguments'
  | 'redacted arguments'
  | 'claims'
  | 'email'
  | 'resources claim'
  | 'ACL entries'
  | 'tree edits'
  | 'pins'
  | 'tool definitions'
  | 'whole name';

export type Answer = Decision | { readonly decision: 'unknown'; readonly needs: Gap[] };

const ALL_ONES = 0x7fffffff;
const editedTo = (mode: 'public' | 'private'): TreeEdits => ({
  nodes: { get: () => ({ mode, agents: [], inherit: true }) },
});
const [ALL_PUBLIC, ALL_PRIVATE] = [editedTo('public'), editedTo('private')];

/** The `resources` map that meets every `claim` of the policy. */
function everyClaim(policy: Policy): Record<string, string[]> {
  const resources: Record<string, string[]> = {};
  for (const { claim } of originOf(policy)?.document.require ?? []) {
    if (claim) resources[`${claim.type}:*`] = [...(resources[`${claim.type}:*`] ?? []), claim.action];
  }
  return resources;
}

/**
 * Evaluates a logged request again. Where that touches something the line lacks, it is decided twice: with
 * every gap filled against the caller, and in their favour. If both agree, the gaps do not matter.
 */
export class Replayer {
  readonly #policy: Policy;
  readonly #treeEdits: boolean;
  readonly #everyClaim: Record<string, string[]>;
  readonly #readsResources: boolean;
  readonly #identities = new BoundedTable<Identity>(10_000, 2_000_000);
  readonly #longestStart = new Map<ObjectType, number>();
  readonly #gaps = new Set<Gap>();
  /** Those that the running expression touched. They count only if it then fails: `true || unknown` is true. */
  readonly #touched = new Set<Gap>();
  #favourable = false;
  #lacksArguments = false;
  #line: Logged | undefined;

  constructor(policy: Policy, treeEdits: boolean) {
    const substituted = withConditions(policy, (expression, favourable) => ({
      ...expression,
      evaluate: (facts) => this.#evaluate(expression, facts, favourable),
    }));
    this.#policy = { ...substituted, shadow: false };
    this.#treeEdits = treeEdits;
    this.#everyClaim = everyClaim(policy);
    this.#readsResources = Object.keys(this.#everyClaim).length > 0;
  }

  answer(line: Logged): Answer {
    this.#line = line;
    this.#gaps.clear();
    const identity = this.#identityOf(line);
    const isJudged = line.inReply ? this.#policy.deniesResources : line.reason !== 'protocol';
    const request = isUse(line) && isJudged ? this.#requestOf(line) : undefined;
    const worst = this.#decide(line, identity, request, false);
    if (this.#gaps.size === 0 || worst.decision === 'allow') return worst;
    const best = this.#decide(line, identity, request, true);
    return best.decision === 'deny' ? best : { decision: 'unknown', needs: [...this.#gaps].sort() };
  }

  #decide(line: Logged, identity: Identity, request: AccessRequest | undefined, favourable: boolean): Decision {
    this.#favourable = favourable;
    const policy = line.inReply ? withoutDefault(this.#policy) : this.#policy;
    const context: DecisionContext = {
      now: Date.parse(line.time),
      aclBits: () => this.#fill('ACL entries', ALL_ONES, 0),
      treeEdits: () => (this.#treeEdits ? this.#fill('tree edits', ALL_PUBLIC, ALL_PRIVATE) : NO_EDITS),
      toolState: () => this.#fill('pins', 'pinned', 'changed'),
      definitions: () => this.#fill<Definitions>('tool definitions', 'best', []),
    };
    const lacksName = request && line.truncated && !isTrusted(policy, identity) && !this.#startDecides(request);
    const [{ decision }] = evaluate(policy, identity, request && !lacksName ? queryOf(request) : undefined, context);
    if (!lacksName || decision.decision === 'deny') return decision;
    return this.#fill('whole name', decision, { decision: 'deny', reason: 'default' });
  }

  #fill<T>(gap: Gap, best: T, worst: T): T {
    this.#gaps.add(gap);
    return this.#favourable ? best : worst;
  }

  /** Whether no pattern looks past the logged start of a name. The rest of a URI can climb out of its start. */
  #startDecides({ type, name }: AccessRequest): boolean {
    if (type === 'resource') return !this.#policy.tellsUrisApart;
    let longest = this.#longestStart.get(type);
    if (longest === undefined) {
      longest = 0;
      for (const pattern of this.#policy.patterns[type]) {
        const [start = '', ...rest] = parseGlob(pattern);
        longest = Math.max(longest, rest.join('') === '' ? start.length : Number.POSITIVE_INFINITY);
      }
      this.#longestStart.set(type, longest);
    }
    return longest < name.length;
  }

  /** Reused, as the policy keeps a weak entry for each identity, and a million of those outlive minor collections. */
  #identityOf(line: Logged): Identity {
    const key = JSON.stringify([line.user, line.client, line.groups, line.groupsUnknown, line.scopes, line.auth]);
    const known = this.#identities.obtain(key, () => this.#newIdentity(line));
    return known ?? this.#newIdentity(line);
  }

  #newIdentity({ user, client, groups, groupsUnknown = false, scopes, auth }: Logged): Identity {
    if (auth === 'anonymous') return ANONYMOUS;
    const resources = (): Record<string, string[]> => this.#fill('resources claim', this.#everyClaim, {});
    const identity = {
      id: user ?? undefined,
      client: client ?? undefined,
      groups,
      groupsUnknown,
      scopes,
      auth,
      claims: {},
    };
    if (this.#readsResources) Object.defineProperty(identity, 'resources', { get: resources });
    return identity as Identity;
  }

  #requestOf(use: Use): AccessRequest {
    const args = argumentsOf(use, () => this.#touched.add('redacted arguments'));
    this.#lacksArguments = args === undefined && !use.inReply;
    if (use.inReply) return { type: use.type, name: use.name, method: RESOURCE.usedBy };
    return { type: use.type, name: use.name, method: use.method ?? '', args, template: isTemplate(use) };
  }

  #evaluate(expression: Expression, facts: Facts, favourable: unknown): Result {
    const { auth, truncated, redacted } = this.#line as Logged;
    if (truncated && (expression.readsName || facts.method === facts.name)) {
      return { value: this.#fill('whole name', favourable, undefined) };
    }
    this.#touched.clear();
    if (this.#lacksArguments && expression.readsArgs) this.#touched.add(redacted ? 'redacted arguments' : 'arguments');
    const result = expression.evaluate({
      ...facts,
      args: this.#lacksArguments ? undefined : facts.args,
      user: auth === 'anonymous' ? facts.user : this.#withoutClaims(facts.user as DataMap),
    });
    if (result.value !== undefined && typeof result.value !== 'symbol') return result;
    if (this.#touched.size === 0) return result;
    let value: unknown;
    for (const gap of this.#touched) value = this.#fill(gap, favourable, undefined);
    return { value };
  }

  #withoutClaims(user: DataMap): unknown {
    const read = (key: string): unknown => {
      if (key !== 'email' && key !== 'claims') return user.get(key);
      this.#touched.add(key);
      throw new Error(`the log lacks the ${key}`);
    };
    const keys = Object.fromEntries(user.keys().map((key) => [key, true]));
    return new DataReader().view(new Proxy(keys, { get: (_keys, key) => read(String(key)) }));
  }
}
