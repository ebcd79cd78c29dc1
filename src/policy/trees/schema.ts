import * as z from 'zod';
import type { DocumentPath, PolicyProblem } from '../errors.js';
import { nodeKey, rootForms } from './keys.js';
import { agentSchema, agentsSchema, nodeSchema } from './node.js';

const treeSchema = z.strictObject({
  root: z.string().describe('The URI of the top container, ending in `/`.'),
  owner: agentSchema
    .refine((owner) => /^(?:user|group|role):/.test(owner), 'an owner is a user, a group or a role')
    .describe('Reads everything in the tree, and may edit it at run time.'),
  friends: agentsSchema.optional().describe('Those whom the mode `friends` admits: principals, user ids or WebIDs.'),
  layout: z.enum(['solid']).optional().describe('Starts the tree with the nodes of a Solid pod.'),
  nodes: z
    .record(z.string(), nodeSchema)
    .optional()
    .describe('By path below the root. `""` is the root; containers end in `/`.'),
});

export type TreeDocument = z.output<typeof treeSchema>;

function problemsOf(trees: TreeDocument[]): PolicyProblem[] {
  const problems: PolicyProblem[] = [];
  const read = <T>(text: string, path: DocumentPath, canonical: (text: string) => T): T | undefined => {
    try {
      return canonical(text);
    } catch (error) {
      problems.push({ path, message: `"${text}" ${(error as Error).message}` });
      return undefined;
    }
  };

  const roots = trees.map(({ root }, at) => read(root, [at, 'root'], rootForms)?.loose);
  const places = new Map<string, number>();
  roots.forEach((root, at) => {
    if (root === undefined) return;
    if (!places.has(root)) places.set(root, at);
    else problems.push({ path: [at, 'root'], message: `is also the root of trees[${places.get(root)}]` });
  });

  trees.forEach(({ nodes = {} }, at) => {
    const spellings = new Map<string, string>();
    for (const written of Object.keys(nodes)) {
      const path = [at, 'nodes', written];
      const key = read(written, path, nodeKey);
      if (key === undefined) continue;
      if (spellings.has(key)) problems.push({ path, message: `is the same node as "${spellings.get(key)}"` });
      spellings.set(key, written);
      if (key === '' && nodes[written]?.mode === 'inherit') {
        problems.push({ path: [...path, 'mode'], message: 'a root cannot be inherit: there is nothing above it' });
      }
      for (let end = key.indexOf('/'); end >= 0 && places.size > 1; end = key.indexOf('/', end + 1)) {
        const inner = places.get(roots[at] + key.slice(0, end + 1));
        if (inner !== undefined) problems.push({ path, message: `lies in trees[${inner}], which alone decides there` });
      }
    }
  });
  return problems;
}

export const treesSchema = z
  .array(treeSchema)
  .superRefine((trees, context) => {
    for (const problem of problemsOf(trees)) context.addIssue({ code: 'custom', ...problem });
  })
  .optional()
  .describe('URI subtrees whose owners say who reads what.');
