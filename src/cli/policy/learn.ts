import type { Command } from 'commander';
import { once, repeated } from '../options.js';
import { printLines, warn } from '../output.js';

const EXAMPLES = `
Examples:
  postern learn audit.jsonl audit.jsonl.1.gz > learned.yaml
  kubectl logs deploy/files -c postern | postern learn - --group ops

Comments above the policy say what taught nothing, whom a group widens, and which groups would shorten it.`;

export function addLearn(program: Command): void {
  program
    .command('learn')
    .description('print a policy that allows what audit logs show in use')
    .argument('<audit...>', 'audit logs, plain or gzip; - is stdin')
    .option('--group <name>', "grant its members' use to this group (repeatable)", repeated)
    .option('--server <name>', 'the server, where the logs hold several', once)
    .option('--json', 'print JSON: the policy and the notes on it')
    .addHelpText('after', EXAMPLES)
    .action(async (files: string[], { group, server, json }: { group?: string[]; server?: string; json?: boolean }) => {
      const { learn } = await import('../../operator/learn/learn.js');
      const { policyLines } = await import('../../operator/learn/print.js');
      const learned = await learn(files, { server, groups: group });
      for (const warning of learned.warnings) warn(warning);
      await printLines(json ? [JSON.stringify(learned)] : policyLines(learned));
    });
}
