import * as z from 'zod';
import { agentSchema, MODES, nodeSchema } from '../../../policy/trees/node.js';
import { closed } from '../schemas.js';

export const uri = z.string({ error: 'is required' }).max(8192).describe('A URI in the tree. Containers end in /.');
export const uriQuery = closed({ uri });

export const agent = agentSchema.refine(
  (text) => text.isWellFormed() && !/\p{Cc}/u.test(text) && text.length <= 512,
  'must be at most 512 characters, and none a control character',
);
export const agents = z.array(agent, { error: 'must be a list' }).max(1000, 'must have at most 1000 items');

export const nodeBody = closed({
  ...nodeSchema.shape,
  agents: agents.default([]).describe('Those whom `custom` admits: principals, user ids or WebIDs.'),
  uri: z.unknown().optional().describe('Ignored, like source and effective, so that an answer can be sent back.'),
  source: z.unknown().optional(),
  effective: z.unknown().optional(),
});

export const nodeAnswer = z.object({
  uri: z.string().describe('Canonical.'),
  mode: z.enum(MODES),
  agents: z.array(z.string()).readonly(),
  inherit: z.boolean(),
  source: z.enum(['store', 'policy', 'none']).describe("Where the URI's own node comes from."),
  effective: z.object({ mode: z.enum(MODES), from: z.string().describe('The URI of the node that decides.') }),
});
export type NodeAnswer = z.infer<typeof nodeAnswer>;
