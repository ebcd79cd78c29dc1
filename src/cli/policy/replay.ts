import type { Command } from 'commander';
import { once } from '../options.js';
import { printLines, warn } from '../output.js';

const EXAMPLES = `
Examples:
  postern replay audit.jsonl --policy new.yaml
  kubectl logs deploy/files -c postern | postern replay - --policy new.yaml --strict

The policy counts as enforced, and a denial in shadow mode as a call that passed.
Exits with 1 if anyone would lose or gain something.`;

interface Options {
  readonly policy: string;
  readonly server?: string;
  readonly treeEdits: boolean;
  readonly strict?: boolean;
  readonly json?: boolean;
}

export function addReplay(program: Command): void {
  program
    .command('replay')
    .description('show who would lose or gain what if audit logs met a new policy')
    .argument('<audit...>', 'audit logs, plain or gzip; - is stdin')
    .requiredOption('--policy <file>', 'the new policy', once)
    .option('--server <name>', 'the server, where the logs hold several', once)
    .option('--no-tree-edits', "no tree was edited at run time, so the policy's own nodes decide")
    .option('--strict', 'exit with 1 also if it cannot tell, or could not read a line')
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLES)
    .action(async (files: string[], options: Options) => {
      const { loadPolicyFile } = await import('../../config/policy/policy-file.js');
      const { replay } = await import('../../operator/replay/replay.js');
      const { reportLines } = await import('../../operator/replay/print.js');
      const report = await replay(files, loadPolicyFile(options.policy), options);
      for (const warning of report.warnings) warn(warning);
      await printLines(options.json ? [JSON.stringify(report)] : reportLines(report));
      const { lose, gain, cannotTell } = report.calls;
      if (lose + gain > 0 || (options.strict && (cannotTell > 0 || !report.everyLineRead))) process.exitCode = 1;
    });
}
