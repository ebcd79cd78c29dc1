import * as z from 'zod';

const text = z.string().min(1, 'must not be empty');
const tools = z.array(text).min(1, 'names no tools').describe('Tool names or patterns.');

const checkSchema = z.strictObject({
  tool: text.describe('The check holds if the caller could call this tool.'),
  args: z
    .record(text, text)
    .optional()
    .describe("The call's arguments: each maps to the field of the item that holds its value, a string."),
});

const filterSchema = z
  .strictObject({
    tools,
    list: text.describe('The key of the list, in the JSON object that the tool returns.'),
    count: text.optional().describe('A key beside the list, which is set to the number of items kept.'),
    keep: checkSchema.describe('An item stays only if this check holds.'),
    set: z.record(text, checkSchema).optional().describe('Fields of each item, set to whether their checks hold.'),
  })
  .superRefine(({ list, count, keep, set = {} }, context) => {
    if (count?.toLowerCase() === list.toLowerCase()) {
      context.addIssue({ code: 'custom', path: ['count'], message: 'must differ from "list"' });
    }
    const read = [keep, ...Object.values(set)].flatMap(({ args = {} }) => Object.values(args));
    const taken = new Set(read.map((field) => field.toLowerCase()));
    for (const field of Object.keys(set)) {
      const message = 'would overwrite a field that a check reads or sets';
      if (taken.has(field.toLowerCase())) context.addIssue({ code: 'custom', path: ['set', field], message });
      taken.add(field.toLowerCase());
    }
  });

/** No defaults here: they would change the hash of policies that do not use these keys. */
export const resultFields = {
  filterResults: z.array(filterSchema).optional().describe("Lists inside tools' results, cut down for each caller."),
  denyAsResult: z
    .strictObject({ tools })
    .optional()
    .describe('Tools whose denials are answered as a result with `isError`, not as a JSON-RPC error.'),
};

export type ResultFilterDocument = z.output<typeof filterSchema>;
export type ItemCheckDocument = z.output<typeof checkSchema>;
