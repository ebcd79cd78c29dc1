import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { placeInLog } from '../audit/read/reader.js';
import type { Verification } from '../audit/read/verify.js';
import { loadSettings } from '../config/load.js';
import { readTextFile } from '../config/read/text-file.js';
import { configOption, configPath, DEFAULT_CONFIG, repeated } from './options.js';
import { counted, printLines } from './output.js';
import { UsageError } from './usage-error.js';

interface VerifyFlags {
  readonly key?: string[];
  readonly keyFile?: string[];
  readonly head?: string[];
  readonly config?: string;
  readonly partial?: boolean;
  readonly json?: boolean;
}

const MAX_SHOWN = 50;
const HELP = `
Files may be rotated or gzipped, in any order. Exit 0: intact. 1: altered, another key, or no chain.

Examples:
  postern audit verify audit.jsonl* -c postern.yaml
  kubectl logs deploy/files -c postern | postern audit verify - --key-file audit.key --partial`;

export function addAudit(program: Command): void {
  program
    .command('audit')
    .description('work with audit logs')
    .addHelpText('after', '\nExample:\n  postern audit verify audit.jsonl* -c postern.yaml')
    .command('verify')
    .description('check the hash chain of audit logs')
    .argument('<file...>', 'audit logs, or - for stdin')
    .option('--key <key>', 'audit.chainKey, which other users can see in the process list (repeatable)', repeated)
    .option('--key-file <file>', 'a file that holds the key (repeatable)', repeated)
    .addOption(configOption())
    .option('--head <head>', 'a head that was printed earlier, whose line must be there (repeatable)', repeated)
    .option('--partial', 'the log may begin within a chain, or before chainKey was set')
    .option('--json', 'print JSON')
    .addHelpText('after', HELP)
    .action(verify);
}

async function verify(files: string[], flags: VerifyFlags): Promise<void> {
  const badHead = flags.head?.find((head) => !/^[\da-f]{12}:\d+:[\da-f]{32}$/.test(head));
  if (badHead) throw new UsageError(`--head ${badHead} is not WRITER:SEQ:MAC, as this command prints it`);
  const { verifyAuditLogs } = await import('../audit/read/verify.js');
  const found = await verifyAuditLogs(files, { keys: keysOf(flags), partial: flags.partial, heads: flags.head });
  await printLines(flags.json ? [JSON.stringify(found)] : describe(found));
  if (!found.ok) process.exitCode = 1;
}

function keysOf({ key = [], keyFile = [], config }: VerifyFlags): string[] {
  const keys = [...key, ...keyFile.map((file) => readTextFile(file).trim())];
  if (keys.includes('')) throw new UsageError('the file of --key-file is empty');
  if (keys.length > 0 && config === undefined) return keys;
  if (config === undefined && !existsSync(DEFAULT_CONFIG)) {
    throw new UsageError('give the key with --key-file FILE, -c CONFIG or --key KEY');
  }
  const path = configPath(config);
  const { chainKey } = loadSettings(path, process.env).audit;
  if (chainKey === undefined) throw new UsageError(`${path} has no audit.chainKey; give the key with --key-file FILE`);
  return [...keys, ...chainKey];
}

function* describe(found: Verification): Generator<string> {
  const { result, problems, problemCount, notes, heads, lines, otherLines, chains } = found;
  if (otherLines > 0) yield `Skipped ${counted(otherLines, 'line')} of other text, which the chain does not cover.`;
  if (result === 'no_chain') {
    yield 'Not verified: there is no chained audit line. Was audit.chainKey set when the log was written?';
    return;
  }
  for (const { kind, message, ...place } of problems.slice(0, MAX_SHOWN)) {
    yield `${placeInLog(place)}: ${kind.replace('_', ' ')}: ${message}`;
  }
  if (problemCount > MAX_SHOWN) yield `… and ${problemCount - MAX_SHOWN} more`;
  for (const note of notes.slice(0, MAX_SHOWN)) yield `${placeInLog(note)}: note: ${note.message}`;
  if (notes.length > MAX_SHOWN) yield '… and more notes';
  for (const { chain, head } of heads) yield `chain ${chain} head ${head}`;
  const checked = `${counted(lines, 'genuine line')} in ${counted(chains, 'chain')}`;
  if (result === 'intact') yield `Intact: ${checked}.`;
  else if (result === 'tampered') yield `Altered: ${counted(problemCount, 'problem')}; ${checked}.`;
  else yield `Wrong key: ${lines === 0 ? 'the log was' : 'some lines were'} made with a key that was not given.`;
}
