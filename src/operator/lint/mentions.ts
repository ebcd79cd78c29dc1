import { OBJECT_TYPES, type ObjectType } from '../../policy/decision.js';
import type { DocumentPath } from '../../policy/errors.js';
import { type Glob, parseGlob } from '../../policy/glob.js';
import { normalPrincipal } from '../../policy/principals.js';
import { OBJECT_KEYS, type Objects, type PolicyDocument } from '../../policy/schema.js';
import { directoryOf, uriGlobs } from '../../policy/uri/pattern.js';

export type Section = 'allowList' | 'denyList' | 'allowRule' | 'denyRule' | 'requirement' | 'approval' | 'rateLimit';

/** One name or pattern, where one entry of a policy lists it. */
export interface Mention {
  readonly section: Section;
  readonly path: DocumentPath;
  readonly type: ObjectType;
  readonly pattern: string;
  /** All that the engine files it under. Only a URI has several. */
  readonly globs: readonly Glob[];
  readonly isLiteral: boolean;
  readonly who: readonly string[];
  readonly isConditional: boolean;
  /** Equal for entries that do the same to their objects. */
  readonly terms: string;
}

type Written = Objects & { readonly who?: string[] | undefined; readonly when?: string | undefined };

export const EVERYONE: readonly string[] = ['anyone'];
const NOT_TERMS = new Set<string>([...Object.values(OBJECT_KEYS), 'name', 'who']);

export function admits({ section }: Pick<Mention, 'section'>): boolean {
  return section === 'allowList' || section === 'allowRule';
}

/** A URI may hold a secret from the environment, so it is known by its place alone. */
export function quoted({ type, pattern }: Mention): string {
  return type === 'resource' ? 'this URI' : JSON.stringify(pattern);
}

function globsOf(section: Section, type: ObjectType, pattern: string): Glob[] {
  if (type !== 'resource') return [parseGlob(pattern)];
  const globs = Object.values(uriGlobs(pattern)).flat();
  return admits({ section }) ? globs : globs.flatMap((glob) => [glob, directoryOf(glob) ?? glob]);
}

function mentionsIn(section: Section, entryPath: DocumentPath, entry: Written = {}): Mention[] {
  const who = entry.who?.map(normalPrincipal).sort() ?? EVERYONE;
  const checks = Object.entries(entry).filter(([key]) => !NOT_TERMS.has(key));
  const terms = JSON.stringify([section, who, checks.sort(([left], [right]) => (left < right ? -1 : 1))]);
  const isConditional = entry.when !== undefined;
  return OBJECT_TYPES.flatMap((type) =>
    (entry[OBJECT_KEYS[type]] ?? []).map((pattern, at) => {
      const globs = globsOf(section, type, pattern);
      const path = [...entryPath, OBJECT_KEYS[type], at];
      return { section, path, type, pattern, globs, isLiteral: globs[0]?.length === 1, who, isConditional, terms };
    }),
  );
}

export function mentionsOf(document: PolicyDocument): Mention[] {
  const { allow, deny, rules = [], require = [], approvals = [], rateLimits = [] } = document;
  return [
    mentionsIn('allowList', ['allow'], allow),
    mentionsIn('denyList', ['deny'], deny),
    ...rules.map((rule, at) => mentionsIn(`${rule.effect}Rule`, ['rules', at], rule)),
    ...require.map((entry, at) => mentionsIn('requirement', ['require', at], entry)),
    ...approvals.map((entry, at) => mentionsIn('approval', ['approvals', at], entry)),
    ...rateLimits.map((entry, at) => mentionsIn('rateLimit', ['rateLimits', at], entry)),
  ].flat();
}
