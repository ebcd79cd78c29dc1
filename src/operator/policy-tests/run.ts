import { originOf } from '../../config/policy/policy-origin.js';
import type { Place } from '../../config/read/problems.js';
import type { Decision } from '../../policy/decision.js';
import { type DocumentPath, placeOf } from '../../policy/errors.js';
import { explain, type Step } from '../../policy/explain.js';
import type { Policy } from '../../policy/policy.js';
import type { TestCase, TestFile } from './test-file.js';

export interface CaseResult extends Place {
  readonly name: string;
  readonly passed: boolean;
  readonly expected: TestCase['expected'];
  readonly actual: Decision;
  /** For a case that failed, if an entry decided it. */
  readonly decidedAt?: Place;
}

export interface Untouched extends Place {
  readonly entry: string;
  readonly name?: string;
}

export interface TestRun {
  readonly passed: number;
  readonly failed: number;
  readonly files: readonly { readonly file: string; readonly cases: readonly CaseResult[] }[];
  readonly untouched: readonly Untouched[];
}

function meets(actual: Decision, { decision, reason, rule, enforced }: TestCase['expected']): boolean {
  return (
    // What could not be decided proves nothing, not even a denial.
    actual.reason !== 'unavailable' &&
    actual.decision === decision &&
    (reason === undefined || reason === actual.reason) &&
    (rule === undefined || rule === actual.rule) &&
    (enforced === undefined || enforced === !actual.shadow)
  );
}

/** The entries that applied to the request, and the requirements that it was put to. */
function touchedBy(steps: readonly Step[]): DocumentPath[] {
  return steps.flatMap(({ outcome, entries }) => (outcome === 'skipped' ? [] : entries.map(({ path }) => path)));
}

function untouchedIn(policy: Policy, touched: ReadonlySet<string>): Untouched[] {
  const origin = originOf(policy);
  if (origin === undefined) return [];
  return (['rules', 'require', 'approvals'] as const).flatMap((section) =>
    (origin.document[section] ?? []).flatMap(({ name }, at) => {
      const entry = placeOf([section, at]);
      return touched.has(entry) ? [] : [{ ...origin.locate([section, at]), entry, name }];
    }),
  );
}

/** Files that share a policy share its coverage. */
export function runTests(testFiles: readonly TestFile[]): TestRun {
  const coverage = new Map<Policy, Set<string>>();
  const files = testFiles.map((testFile) => {
    const { file, policy } = testFile;
    const touched = coverage.get(policy) ?? new Set();
    coverage.set(policy, touched);
    const cases = testFile.cases.map((testCase): CaseResult => {
      const { name, place, identity, request, context, expected } = testCase;
      const { steps, ...actual } = explain(policy, identity, request, context);
      for (const path of touchedBy(steps)) touched.add(placeOf(path));
      const passed = meets(actual, expected);
      const deciding = passed ? undefined : steps.find(({ decides }) => decides)?.entries[0];
      return {
        ...place,
        name,
        passed,
        expected,
        actual,
        decidedAt: deciding && originOf(policy)?.locate(deciding.path),
      };
    });
    return { file, cases };
  });
  const all = files.flatMap(({ cases }) => cases);
  const passed = all.filter((result) => result.passed).length;
  const untouched = [...coverage].flatMap(([policy, touched]) => untouchedIn(policy, touched));
  return { passed, failed: all.length - passed, files, untouched };
}
