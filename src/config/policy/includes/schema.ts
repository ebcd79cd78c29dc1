import * as z from 'zod';
import { policySchema } from '../../../policy/schema.js';
import { isUrl, urlFault } from './remote-files.js';

const KINDS = ['skillport', 'exarp', 'operations'] as const;
const text = z.string().min(1, 'must not be empty');

export const includeSchema = z
  .strictObject({
    skillport: text
      .optional()
      .describe("Skillport's `access.json`: its path, relative to this file, or its https URL."),
    exarp: text.optional().describe("The path of exarp-go's `config.yaml`, relative to this file."),
    operations: text
      .optional()
      .describe('The path of a JSON file with the `accessControl` declarations of @alkdev/operations.'),
    editorsReadAll: z.boolean().optional().describe('With `skillport`: editors may read every skill.'),
    groups: z
      .record(text, text)
      .optional()
      .describe("With `skillport`: each skill's real group, whose write rule then applies."),
  })
  .superRefine((include, context) => {
    const kinds = KINDS.filter((kind) => include[kind] !== undefined);
    for (const kind of kinds.filter((one) => isUrl(include[one] ?? ''))) {
      const message =
        kind === 'skillport' ? urlFault(include[kind] ?? '') : 'must be a path; only skillport takes a URL';
      if (message) context.addIssue({ code: 'custom', path: [kind], message });
    }
    if (kinds.length !== 1) {
      context.addIssue({
        code: 'custom',
        message: 'must name one file, under either skillport or exarp or operations',
      });
    }
    for (const key of ['editorsReadAll', 'groups'] as const) {
      if (kinds.some((kind) => kind !== 'skillport') && include[key] !== undefined) {
        context.addIssue({ code: 'custom', path: [key], message: 'goes only with skillport' });
      }
    }
  });

/** A policy as people write it. The engine sees it only after `include` has been turned into plain entries. */
export const writtenPolicySchema = policySchema.safeExtend({
  pins: text
    .optional()
    .describe(
      'The lock file that `postern pin` writes, relative to this file. A tool that differs from it is hidden and refused.',
    ),
  include: z.array(includeSchema).optional().describe("Other systems' access rules, added to this policy's own."),
});

export type Include = z.output<typeof includeSchema>;
export type WrittenPolicy = z.input<typeof writtenPolicySchema>;
