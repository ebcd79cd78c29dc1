import { originOf } from '../../config/policy/policy-origin.js';
import { type DocumentPath, placeOf } from '../../policy/errors.js';
import type { StepEntry } from '../../policy/explain.js';
import type { Policy } from '../../policy/policy.js';
import type { Citation } from './explanation.js';

export function valueIn(document: unknown, path: DocumentPath): unknown {
  return path.reduce((held, key) => (held as Record<string | number, unknown> | undefined)?.[key], document);
}

/** What the policy says at a place; undefined if nothing was written there. */
export function writtenAt(policy: Policy, path: DocumentPath): unknown {
  return valueIn(originOf(policy)?.document, path);
}

export function cite(policy: Policy, { path, label }: StepEntry): Citation {
  const place = writtenAt(policy, path) === undefined ? undefined : originOf(policy)?.locate(path);
  return { rule: label, path, ...(place?.line !== undefined && { file: place.file, line: place.line }) };
}

/** `rules[2] (policy.yaml:14)`. */
export function named({ rule, path, file, line }: Citation): string {
  const name = rule === placeOf(path.slice(0, -1)) ? placeOf(path) : rule;
  return line === undefined ? name : `${name} (${file}:${line})`;
}
