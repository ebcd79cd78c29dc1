import type { Place } from '../../config/read/problems.js';
import type { CaseResult, TestRun } from './run.js';

const MAX_UNTOUCHED = 50;

function lineOf({ file, line }: Place): string {
  return line === undefined ? file : `${file}:${line}`;
}

function inWords({ decision, reason, rule }: Record<'decision', string> & { reason?: string; rule?: string }): string {
  return [decision, reason && `reason ${reason}`, rule && `rule ${rule}`].filter(Boolean).join(', ');
}

export function failureLines({ expected, actual, decidedAt }: CaseResult): string[] {
  const wanted = expected.enforced === undefined ? '' : expected.enforced ? ', enforced' : ', only logged';
  return [
    `expected: ${inWords(expected)}${wanted}`,
    `got:      ${inWords(actual)}${actual.shadow ? ', only logged (shadow mode)' : ''}`,
    ...(decidedAt ? [`decided:  ${lineOf(decidedAt)}`] : []),
    ...(actual.message ? [`message:  ${actual.message}`] : []),
    ...(actual.missingScopes ? [`lacks:    ${actual.missingScopes.join(' ')}`] : []),
  ];
}

export function* textReport({ passed, failed, files, untouched }: TestRun): Generator<string> {
  const all = files.flatMap(({ cases }) => cases);
  for (const result of all.filter((each) => !each.passed)) {
    yield `FAIL ${lineOf(result)}: ${result.name}`;
    yield* failureLines(result).map((line) => `  ${line}`);
    yield '';
  }
  if (untouched.length > 0) {
    yield 'No case touched:';
    for (const { entry, name, ...place } of untouched.slice(0, MAX_UNTOUCHED)) {
      yield `  ${lineOf(place)}: ${entry}${name === undefined ? '' : ` (${name})`}`;
    }
    if (untouched.length > MAX_UNTOUCHED) yield `  and ${untouched.length - MAX_UNTOUCHED} more; --json lists all`;
    yield '';
  }
  const logged = all.filter((result) => result.passed && result.actual.shadow).length;
  if (logged > 0) yield `Shadow mode would let ${logged} of the expected denials through.`;
  yield `${passed} passed, ${failed} failed`;
}
