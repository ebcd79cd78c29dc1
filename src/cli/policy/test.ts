import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { once } from '../options.js';
import { inChunks, printJson, printLines } from '../output.js';
import { UsageError } from '../usage-error.js';

interface TestOptions {
  readonly policy?: string;
  readonly junit?: string;
  readonly strict?: boolean;
  readonly json?: boolean;
}

const EXAMPLE = `
Example:
  postern test policy.test.yaml --junit results.xml

where policy.test.yaml holds:
  policy: policy.yaml
  cases:
    - { caller: { user: alice, groups: [ops] }, tool: get-env, expect: allow }
    - { caller: anonymous, tool: get-env, expect: deny, reason: deny_list }

Exits with 1 if a case fails, and with 2 if a file is faulty.`;

export function addTest(program: Command): void {
  program
    .command('test')
    .description('run policy tests written in YAML')
    .argument('<file...>', 'files of cases')
    .option('--policy <file>', 'test this policy, whichever the files name', once)
    .option('--junit <file>', 'also write the results as JUnit XML', once)
    .option('--strict', 'also fail if no case touches a rule or requirement')
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLE)
    .action(async (files: string[], { policy, junit, strict, json }: TestOptions) => {
      if (junit && /\.ya?ml$/i.test(junit)) {
        throw new UsageError(`--junit would write XML over ${junit}; name a file such as results.xml`);
      }
      const [{ loadTests }, { runTests }, { textReport }, { junitReport }] = await Promise.all([
        import('../../operator/policy-tests/load.js'),
        import('../../operator/policy-tests/run.js'),
        import('../../operator/policy-tests/text-report.js'),
        import('../../operator/policy-tests/junit.js'),
      ]);
      const run = runTests(loadTests(files, policy));
      if (json) printJson(run);
      else await printLines(textReport(run));
      if (junit) {
        await mkdir(dirname(junit), { recursive: true });
        await writeFile(junit, inChunks(junitReport(run)));
      }
      if (run.failed > 0 || (strict && run.untouched.length > 0)) process.exitCode = 1;
    });
}
