import { originOf } from '../../config/policy/policy-origin.js';
import type { Place } from '../../config/read/problems.js';
import type { Policy } from '../../policy/policy.js';
import { weakConditions } from './conditions.js';
import type { Finding } from './finding.js';
import { idleEntries } from './idle-entries.js';
import { type Offered, uncallableTools, unknownNames } from './live.js';
import { coveredRules, narrowDenials, ownMethods, plainStars, weakRequirements } from './narrow-entries.js';
import { Survey } from './survey.js';
import { argumentFindings, type Tools } from './tool-arguments.js';
import { unusedRoles } from './unused-roles.js';

export interface Warning extends Partial<Place> {
  readonly code?: Finding['code'];
  /** The server whose lists it is about. */
  readonly server?: string;
  readonly message: string;
}

const MAX_WARNINGS = 200;

function* findingsOf(survey: Survey, offered: Offered | undefined, tools: Tools | undefined): Generator<Finding> {
  yield* idleEntries(survey);
  yield* unusedRoles(survey.document);
  yield* narrowDenials(survey);
  yield* ownMethods(survey);
  yield* coveredRules(survey);
  yield* weakRequirements(survey.document);
  yield* weakConditions(survey.document);
  yield* plainStars(survey.document);
  if (tools) yield* argumentFindings(survey, tools);
  if (offered === undefined) return;
  yield* unknownNames(survey, offered);
  yield* uncallableTools(survey, offered);
}

/** What is probably a mistake in a loaded policy; with `offered`, also where it and its server disagree. */
export function lintPolicy(policy: Policy, offered?: Offered): Warning[] {
  const origin = originOf(policy);
  if (origin === undefined) return [];
  const warnings: Warning[] = [];
  for (const { code, path, message } of findingsOf(
    new Survey(origin.document),
    offered,
    offered?.definitions ?? policy.lockedTools,
  )) {
    const place = origin.locate(path);
    // Nobody can edit an entry that an include generates.
    if (code !== 'uncallable_tool' && place.file !== origin.locate([]).file) continue;
    if (warnings.length === MAX_WARNINGS) return [...warnings, { file: place.file, message: 'and more' }];
    warnings.push({ code, ...place, message });
  }
  return warnings;
}
