import * as z from 'zod';
import { type PolicyBundle, policyFromBundleInSteps } from '../../config/policy/policy-file.js';
import type { Policy } from '../../policy/policy.js';
import type { Steps } from '../../policy/steps.js';
import { RecordFormat } from '../stored-record.js';

const versionSchema = z.object({
  version: z.int().positive(),
  /** The policy's hash, as in the audit and the metrics. */
  hash: z.string(),
  /** Names the bundle, which a rollback shares with the version that it restores. */
  bundle: z.int().positive(),
  by: z.string(),
  at: z.string(),
  /** For a rollback: the version that it brought back. */
  restores: z.int().optional(),
  /** Where a rollback from this version leads. */
  previous: z.int().optional(),
});

export type PolicyVersion = z.infer<typeof versionSchema>;

const HISTORY = new RecordFormat(1, z.object({ versions: z.array(versionSchema).min(1) }));
const BUNDLE = new RecordFormat<PolicyBundle>(
  1,
  z.object({
    document: z.unknown(),
    files: z.record(z.string(), z.string()),
    warnings: z.array(z.string()).optional(),
  }),
);

export function historyKey(server: string): string {
  return `history:${server}`;
}

export function bundleKey(server: string, { bundle }: PolicyVersion): string {
  return `bundle:${bundle}:${server}`;
}

/** Newest first: that one is in force. */
export function readHistory(server: string, text: string | undefined): PolicyVersion[] {
  return text === undefined ? [] : HISTORY.read(text, `The stored policy history of server "${server}"`).versions;
}

export function writeHistory(versions: PolicyVersion[]): string {
  return HISTORY.write({ versions });
}

export function writeBundle(bundle: PolicyBundle): string {
  return BUNDLE.write(bundle);
}

export function* compileBundle(server: string, { version }: PolicyVersion, text: string | undefined): Steps<Policy> {
  const name = `Version ${version} of the stored policy of server "${server}"`;
  if (text === undefined) throw new Error(`${name} is missing`);
  return yield* policyFromBundleInSteps(BUNDLE.read(text, name));
}
