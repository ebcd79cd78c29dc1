import { isTemplate, type Use } from '../../audit/read/uses.js';
import { compilePolicy } from '../../policy/compile.js';
import { decide } from '../../policy/decide.js';
import { escapeStars } from '../../policy/glob.js';
import { ANONYMOUS } from '../../policy/identity.js';
import { checkPrincipal } from '../../policy/principals.js';
import { readingsOf } from '../../policy/uri/readings.js';

/** The pattern for just this name, if there is one. */
export function patternFor(use: Use): string | undefined {
  const { type, name } = use;
  const pattern = escapeStars(name);
  if (type !== 'resource') return pattern || undefined;
  try {
    const request = { type, name, method: 'resources/read', template: isTemplate(use) };
    const policy = compilePolicy({ allow: { resources: [pattern] } });
    return decide(policy, ANONYMOUS, request, { now: 0 }).decision === 'allow' ? pattern : undefined;
  } catch {
    return undefined;
  }
}

/** Whether servers may take the URI for different things. A line gives the reason for only one of them. */
export function readsTwoWays({ type, name }: Use): boolean {
  try {
    return type === 'resource' && new Set(readingsOf(name, false).map((reading) => reading.name)).size > 1;
  } catch {
    return false;
  }
}

export function isPrincipal(text: string): boolean {
  try {
    checkPrincipal(text);
    return true;
  } catch {
    return false;
  }
}
