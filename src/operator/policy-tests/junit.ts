import type { TestRun } from './run.js';
import { failureLines } from './text-report.js';

/** XML has no way to write these, not even as references. */
const NOT_XML = /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu;

function xml(text: string): string {
  return text
    .replace(NOT_XML, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .replace(/[<>&"]/g, (found) => `&#${found.charCodeAt(0)};`);
}

export function* junitReport({ passed, failed, files }: TestRun): Generator<string> {
  yield '<?xml version="1.0" encoding="UTF-8"?>';
  yield `<testsuites name="postern test" tests="${passed + failed}" failures="${failed}" errors="0">`;
  for (const { file, cases } of files) {
    const failures = cases.filter((result) => !result.passed).length;
    yield `  <testsuite name="${xml(file)}" tests="${cases.length}" failures="${failures}" errors="0" skipped="0">`;
    for (const result of cases) {
      const start = `    <testcase name="${xml(result.name)}" classname="${xml(file)}" file="${xml(file)}" line="${result.line}"`;
      if (result.passed) {
        yield `${start}/>`;
        continue;
      }
      const lines = failureLines(result).map(xml);
      yield `${start}>`;
      yield `      <failure message="${lines.slice(0, 2).join('; ').replace(/: +/g, ': ')}">${lines.join('&#10;')}</failure>`;
      yield '    </testcase>';
    }
    yield '  </testsuite>';
  }
  yield '</testsuites>';
}
