import * as z from 'zod';
import { checkPrincipal, normalPrincipal } from '../principals.js';

export const MODES = ['public', 'unlisted', 'friends', 'custom', 'private', 'inherit'] as const;
export type Mode = (typeof MODES)[number];

/** Who may read one document or container. */
export interface TreeNode {
  readonly mode: Mode;
  /** The principals that `custom` admits. */
  readonly agents: readonly string[];
  /** False on a container: what lies below it, and has no mode of its own, is the owner's alone. */
  readonly inherit: boolean;
}

/** A decision walks the list, and owners write it. */
const MAX_PRINCIPALS = 10_000;

/** A bare id or a WebID means that user. */
function asPrincipal(text: string): string {
  const principal = normalPrincipal(text);
  return /^(?:(?:user|group|client|role):|(?:authenticated|anyone)$)/.test(principal) ? principal : `user:${text}`;
}

export const agentSchema = z
  .string()
  .overwrite(asPrincipal)
  .superRefine((principal, context) => {
    try {
      checkPrincipal(principal);
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message });
    }
  });

/** `friends` or `agents`. */
export const agentsSchema = z.array(agentSchema).max(MAX_PRINCIPALS);

export const nodeSchema = z.strictObject({
  mode: z.enum(MODES).describe('Who may read it beside the owner. `inherit` asks the containers above.'),
  agents: agentsSchema.default([]).describe('Those whom `custom` admits: principals, user ids or WebIDs.'),
  inherit: z.boolean().default(true).describe('False on a container denies what is below it and has no mode.'),
});
