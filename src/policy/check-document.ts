import type * as z from 'zod';
import { type DocumentPath, PolicyError } from './errors.js';
import { roleProblems } from './principals.js';
import { type PolicyDocument, policySchema } from './schema.js';
import { ENTRIES_PER_STEP, type Steps } from './steps.js';

export type CheckedDocument = z.output<typeof policySchema>;

/** Applies the schema. Throws a `PolicyError` with every problem. */
export function* checkDocument(written: PolicyDocument): Steps<CheckedDocument> {
  const isLarge = Array.isArray(written?.rules) && written.rules.length > ENTRIES_PER_STEP;
  const checked = isLarge ? yield* checkInParts(written) : undefined;
  if (checked) return checked;
  const { data, error } = policySchema.safeParse(written);
  if (error) throw new PolicyError(error.issues.map(({ path, message }) => ({ path: path as DocumentPath, message })));
  return data;
}

/** Undefined if any part has a problem. Only roles tie a rule to the rest of the document. */
function* checkInParts({ rules: written = [], ...rest }: PolicyDocument): Steps<CheckedDocument | undefined> {
  const rules: NonNullable<CheckedDocument['rules']> = [];
  for (let at = 0; at < written.length; at += ENTRIES_PER_STEP) {
    const { data } = policySchema.shape.rules.safeParse(written.slice(at, at + ENTRIES_PER_STEP));
    if (data === undefined) return undefined;
    rules.push(...data);
    yield;
  }
  const { data } = policySchema.safeParse(rest);
  const document = data && { ...data, rules };
  return document && roleProblems(document).length === 0 ? document : undefined;
}
