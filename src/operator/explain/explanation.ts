import * as z from 'zod';
import { OUTCOMES, STAGES } from '../../policy/explain.js';

const verdict = {
  decision: z.enum(['allow', 'deny']),
  reason: z.string(),
  rule: z.string().optional(),
  shadow: z.boolean().optional().describe('The denial is only logged.'),
};

const citation = z.object({
  rule: z.string().describe("The entry's name, else its place."),
  path: z.array(z.union([z.string(), z.number()])).describe('Its place in the policy, with includes merged in.'),
  file: z.string().optional(),
  line: z.number().optional(),
});

const step = z.object({
  stage: z.enum(STAGES),
  outcome: z.enum(OUTCOMES),
  text: z.string(),
  decides: z.boolean().optional(),
  reading: z.string().optional().describe('The form of the URI that was judged.'),
  literal: z.boolean().optional().describe('The allow list has the name itself, not a pattern.'),
  entries: z.array(citation),
  nearMisses: z.array(citation.extend({ why: z.string(), text: z.string() })).optional(),
});

export const explanationSchema = z.object({
  ...verdict,
  message: z.string().optional(),
  missingScopes: z.array(z.string()).readonly().optional(),
  summary: z.string(),
  at: citation.optional().describe('The deciding entry.'),
  policy: z.string().optional().describe("The policy's hash."),
  steps: z.array(step),
  changes: z
    .array(z.object({ text: z.string(), checked: z.boolean().describe('Deciding again gave the other answer.') }))
    .describe('Each is a way to the other answer.'),
  notes: z.array(z.string()).describe('What could not be known.'),
});

export type Citation = z.infer<typeof citation>;
export type ToldStep = z.infer<typeof step>;
export type Explanation = z.infer<typeof explanationSchema>;

/** For an answer that was given before the policy was asked. */
export function withoutPolicy(
  stage: ToldStep['stage'],
  { decision, reason, rule }: Pick<Explanation, 'decision' | 'reason' | 'rule'>,
  text: string,
): Explanation {
  const steps = [{ stage, outcome: decision, text, decides: true, entries: [] }];
  return { decision, reason, rule, summary: text, steps, changes: [], notes: [] };
}
