import { readDecisions } from '../../audit/read/uses.js';
import { escapeStars } from '../../policy/glob.js';
import { checkPrincipal } from '../../policy/principals.js';
import { OBJECT_KEYS, type Objects } from '../../policy/schema.js';
import { Planner, rulesOf, type SharedRule, type Suggestion } from './grants.js';
import { ANYONE, type Pair, type SeenObject, UNLEARNED, type Unlearned, Usage } from './usage.js';

const MAX_LISTED = 20;

export type LearnedRule = Objects & { readonly effect: 'allow'; readonly who: string[] };

/** One member's gain through a group. `examples` holds the first few of `objects`. */
export interface Widening {
  readonly group: string;
  readonly who: string;
  readonly objects: number;
  readonly examples: string[];
}

export interface Learned {
  readonly server: string | undefined;
  /** The calls that it was learned from. */
  readonly calls: number;
  readonly policy: { version: 1; default: 'deny'; rules: LearnedRule[] };
  /** `widened` counts the members in the logs who gain; `widenings` lists the first of them. */
  readonly groups: { group: string; members: number; widened: number; widenings: Widening[] }[];
  readonly suggestions: Suggestion[];
  readonly unlearned: { why: Unlearned; calls: number; examples: string[] }[];
  readonly warnings: string[];
}

const describe = ({ type, pattern }: SeenObject): string => `${type} ${pattern}`;

function written({ who, objects }: SharedRule): LearnedRule {
  const lists = Object.entries(OBJECT_KEYS)
    .map(([type, key]) => [key, objects.flatMap((object) => (object.type === type ? [object.pattern] : [])).sort()])
    .filter(([, patterns]) => patterns?.length);
  return { effect: 'allow', who: who.map(escapeStars), ...Object.fromEntries(lists) };
}

/** The learned rules have no conditions, so they may admit what the old policy held back. */
function lostRestrictions(pairs: readonly Pair[], grants: Map<string, Set<SeenObject>>): string[] {
  const lost = new Set<string>();
  for (const { caller, object, restricted } of pairs) {
    if (!restricted) continue;
    const principals = [ANYONE, caller.principal, ...caller.groups.map((group) => `group:${group}`)];
    if (!principals.some((principal) => grants.get(principal)?.has(object))) continue;
    if (lost.size === MAX_LISTED) return [...lost, 'more restrictions are lost than are listed here'];
    lost.add(
      `${caller.principal} gets ${describe(object)} outright, though a denial or requirement held some calls back`,
    );
  }
  return [...lost];
}

/** A policy that allows what the logs show in use, by user or by these groups. */
export async function learn(
  files: readonly string[],
  options: { readonly server?: string | undefined; readonly groups?: readonly string[] | undefined } = {},
): Promise<Learned> {
  const named = [...new Set(options.groups)];
  for (const group of named) checkPrincipal(`group:${group}`);
  const usage = new Usage();
  const { server, warnings } = await readDecisions(files, options.server, (logged) => usage.add(logged));
  const pairs = usage.conclude();
  const uses = pairs.filter(({ calls }) => calls > 0);
  const planner = new Planner(uses, usage.callers.values());
  const grants = planner.grants(named);

  const groups = named.map((group) => {
    const widenings: Widening[] = [];
    let widened = 0;
    for (const [who, gains] of planner.widened(grants, group)) {
      if (++widened > MAX_LISTED) continue;
      widenings.push({ group, who, objects: gains.length, examples: gains.slice(0, 5).map(describe) });
    }
    const members = planner.membersOf(group).size;
    if (members === 0) warnings.push(`nobody in the logs is in the group ${group}`);
    return { group, members, widened, widenings };
  });
  if (grants.has(ANYONE)) {
    warnings.push('anonymous use became a rule for `anyone`, which admits every caller, with or without a credential');
  }
  if (usage.mayHideRequirements) {
    warnings.push(
      'a shadow denial by default hides a failed requirement, or a denial met inside a `resource:` requirement, ' +
        'so such calls are granted with no warning of their own: carry over `require`, and the denials that it relies on',
    );
  }
  if (uses.length === 0) warnings.push('no call taught anything, so the policy allows nothing');
  if (usage.unlearned.has('overflow')) warnings.push(`some calls ${UNLEARNED.overflow}`);
  return {
    server,
    calls: uses.reduce((sum, { calls }) => sum + calls, 0),
    policy: { version: 1, default: 'deny', rules: rulesOf(grants).map(written) },
    groups,
    suggestions: planner.suggestions(named),
    unlearned: [...usage.unlearned].map(([why, { calls, examples }]) => ({ why, calls, examples: [...examples] })),
    warnings: [...warnings, ...usage.refusals.warnings, ...lostRestrictions(pairs, grants)],
  };
}
