import type { Command } from 'commander';
import { httpUrl } from '../config/schema/fields.js';
import type { Diagnosis } from '../operator/doctor/doctor.js';
import { examples } from './help.js';
import { once } from './options.js';
import { printJson, printLines } from './output.js';
import { UsageError } from './usage-error.js';

/** Claude's limit for each request of discovery. */
const TIMEOUT_MS = 10_000;

function* inWords({ clients, warnings, notes }: Diagnosis): Generator<string> {
  for (const { name, failure } of clients) {
    yield `${name.padEnd(12)} ${failure ? `fails at ${failure.step}: ${failure.problem}` : 'ok'}`;
    if (failure) yield `${''.padEnd(12)} fix: ${failure.fix}`;
  }
  for (const { step, problem, fix } of warnings) yield `warning: ${step}: ${problem}; ${fix}`;
  yield* notes;
}

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('walk discovery as each known client would, and name the step that would fail')
    .argument('<url>', 'the URL of any MCP server, as a person would paste it')
    .option('--token <token>', 'a bearer token, to check that streams are not buffered', once)
    .option('--json', 'print JSON')
    .addHelpText('after', examples('doctor https://mcp.example.com/mcp'))
    .action(async (given: string, { token, json }: { token?: string; json?: boolean }) => {
      const { data: url, error } = httpUrl.safeParse(given);
      if (!url) throw new UsageError(`the URL ${error?.issues[0]?.message}`);
      const { diagnose } = await import('../operator/doctor/doctor.js');
      const diagnosis = await diagnose(url, { token, timeoutMs: TIMEOUT_MS });
      if (json) printJson(diagnosis);
      else await printLines(inWords(diagnosis));
      if (!diagnosis.ok) process.exitCode = 1;
    });
}
