import type { ObjectKind } from '../../src/mcp/methods.js';
import type { Recipient } from '../../src/mcp/reply/editor.js';

export const MAX_BYTES = 2 ** 26;

/** A caller who may see only what is named `shown`. */
export function recipientOf(expects?: ObjectKind): Recipient {
  const isShown = (_: ObjectKind, name: string) => name === 'shown';
  return { expects, keepsPrivate: false, maySeeListed: isShown, mayHearOf: isShown, taskCreated() {} };
}
