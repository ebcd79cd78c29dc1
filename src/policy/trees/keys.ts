import { canonicalForms, type Strictness } from '../uri/canonical.js';
import { joinParts } from '../uri/parts.js';
import { AmbiguousUri } from '../uri/text.js';

/** No node lies deeper or has a longer key, which bounds the work that a caller's URI can cause. */
export const MAX_DEPTH = 64;
export const MAX_KEY_LENGTH = 2048;

const PLAIN_KEY = /^(?:[\w~-][\w.~-]*(?:\/|$))*$/;

function formsOf(uri: string): Record<Strictness, string> {
  if (/[?#]/.test(uri)) throw new AmbiguousUri('has a query or fragment (in a name, write ? as %3F and # as %23)');
  const { strict, loose } = canonicalForms(uri);
  return { strict: joinParts(strict), loose: joinParts(loose) };
}

/** A root under each reading. Throws `AmbiguousUri`, whose message completes "It ...". */
export function rootForms(root: string): Record<Strictness, string> {
  if (root.includes('*')) throw new AmbiguousUri('has a "*", but a root is not a pattern');
  if (!/^[a-z][a-z\d+.-]*:.*\/$/is.test(root)) throw new AmbiguousUri('must start with a scheme and end in "/"');
  const forms = formsOf(root);
  if (forms.strict.toLowerCase() !== forms.loose.toLowerCase()) {
    throw new AmbiguousUri('has a doubled slash, a backslash or an escape that servers read differently');
  }
  return forms;
}

/** The canonical form of a node's path below its root. Throws `AmbiguousUri`. */
export function nodeKey(written: string): string {
  if (written.length > MAX_KEY_LENGTH) throw new AmbiguousUri(`is longer than ${MAX_KEY_LENGTH} characters`);
  if (written.length >= MAX_DEPTH && written.split('/').length > MAX_DEPTH)
    throw new AmbiguousUri(`lies more than ${MAX_DEPTH} levels deep`);
  if (PLAIN_KEY.test(written)) return written;
  if (/^(?:\/|[a-z][a-z\d+.-]*:\/)/i.test(written)) throw new AmbiguousUri('must be relative to the root');
  if (written.includes('*')) throw new AmbiguousUri('has a "*", but a node is not a pattern (in a name, write %2A)');
  if (/(?:^|\/)(?:\.|%2e){1,2}(?:\/|$)/i.test(written)) throw new AmbiguousUri('has a "." or ".." segment');
  const base = 'tree://root/';
  const { strict, loose } = formsOf(base + written);
  if (strict !== loose) {
    throw new AmbiguousUri('has a doubled slash, a backslash or an escape that servers read differently');
  }
  if (strict.length - base.length > MAX_KEY_LENGTH) {
    throw new AmbiguousUri(`is longer than ${MAX_KEY_LENGTH} characters`);
  }
  return strict.slice(base.length);
}
