import type { DocumentPath } from '../../policy/errors.js';
import type { Policy } from '../../policy/policy.js';
import type { PolicyDocument } from '../../policy/schema.js';
import type { Place } from '../read/problems.js';

/** What the loader knows about a policy, beyond what deciding needs. */
export interface PolicyOrigin {
  /** As compiled: includes are merged in, and references to the environment, secret or not, are filled in. */
  readonly document: PolicyDocument;
  /** It was written inside the config, so its file holds other settings and maybe secrets. */
  readonly inline: boolean;
  readonly warnings: readonly string[];
  /** The included files that exist: their absolute paths, by the paths as written. */
  readonly includedFiles: ReadonlyMap<string, string>;
  /** The absolute path of the file that `pins` names. */
  readonly lockFile?: string | undefined;
  /**
   * Where a part of `document` was written, in an included file too. The files are read again on first use, so ask soon
   * after loading. A policy from plain data has no lines.
   */
  locate(path: DocumentPath): Place;
}

const ORIGINS = new WeakMap<Policy, PolicyOrigin>();

/** Undefined for a policy that did not come through the loader. */
export function originOf(policy: Policy): PolicyOrigin | undefined {
  return ORIGINS.get(policy);
}

export function withOrigin(policy: Policy, origin: PolicyOrigin): Policy {
  ORIGINS.set(policy, origin);
  return policy;
}
