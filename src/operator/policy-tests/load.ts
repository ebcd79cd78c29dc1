import { resolve } from 'node:path';
import { loadPolicyFile } from '../../config/policy/policy-file.js';
import { ConfigError, type Problem } from '../../config/read/problems.js';
import type { Policy } from '../../policy/policy.js';
import { loadTestFile, type TestFile } from './test-file.js';

/** Reads every file, and each policy once. Throws a ConfigError with the problems of all. */
export function loadTests(files: readonly string[], policyFile?: string): TestFile[] {
  const policies = new Map<string, Policy>();
  const loadPolicy = (file: string): Policy => {
    const policy = policies.get(resolve(file)) ?? loadPolicyFile(file);
    policies.set(resolve(file), policy);
    return policy;
  };
  const given = policyFile === undefined ? undefined : loadPolicy(policyFile);
  const problems: Problem[] = [];
  const loaded = files.flatMap((file) => {
    try {
      return [loadTestFile(file, loadPolicy, given)];
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      problems.push(...error.problems);
      return [];
    }
  });
  if (problems.length > 0) throw new ConfigError(problems);
  return loaded;
}
