import { type Command, Option } from 'commander';
import { ConfigError } from '../config/read/problems.js';
import type { Warning } from '../operator/lint/lint.js';
import { configOption, configPath, once } from './options.js';
import { printJson, printResult, warn } from './output.js';

interface CheckOptions {
  readonly config?: string;
  readonly policy?: string;
  readonly live?: boolean;
  readonly strict?: boolean;
  readonly json?: boolean;
}

const EXAMPLE = `
Examples:
  postern check -c postern.yaml --live
  postern check --policy policy.yaml --strict

Exits with 2 on an error, and under --strict with 1 on a warning.`;

function inWords({ file, line, column, server, message }: Warning): string {
  const place = [file, line, column].filter((part) => part !== undefined).join(':');
  return [place, server, message].filter(Boolean).join(': ');
}

async function check(options: CheckOptions): Promise<void> {
  const { config, policy, live = false, strict, json } = options;
  const file = policy ?? configPath(config);
  const { checkConfigFile, checkPolicyFile } = await import('../operator/lint/check.js');
  let warnings: Warning[];
  try {
    warnings = policy ? checkPolicyFile(file) : await checkConfigFile(file, live);
  } catch (error) {
    if (json && error instanceof ConfigError) printJson({ file, valid: false, errors: error.problems, warnings: [] });
    throw error;
  }
  if (!json) for (const warning of warnings) warn(inWords(warning));
  const fails = strict && warnings.length > 0;
  const verdict = fails ? `${file} is valid, but has warnings` : `${file} is valid`;
  printResult(options, { file, valid: true, errors: [], warnings }, verdict);
  if (fails) process.exitCode = 1;
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description('report every error in a config and its policies, or in one policy, and what is probably a mistake')
    .addOption(configOption().conflicts('policy'))
    .option('--policy <file>', 'check this policy alone', once)
    .addOption(new Option('--live', "compare each policy with its upstream's tools and prompts").conflicts('policy'))
    .option('--strict', 'fail on warnings too')
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLE)
    .action(check);
}
