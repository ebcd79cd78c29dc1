import { statSync } from 'node:fs';
import { ChainKey, linkOf } from '../chain-link.js';
import { type AuditLine, type LogPlace, type LogVisitor, readAuditLogs } from './reader.js';
import { type FaultKind, type Finding, Findings, type NoteKind } from './verify-findings.js';
import { type ChainHead, ChainOrder } from './verify-order.js';

export interface VerifyOptions {
  /** Several, for a log in which the key was changed. */
  readonly keys: readonly string[];
  /** The log may begin anywhere in a chain, or before the chain was switched on. */
  readonly partial?: boolean;
  /** Heads from earlier runs, whose lines must still be there. */
  readonly heads?: readonly string[];
}

export interface Verification {
  readonly ok: boolean;
  readonly result: 'intact' | 'tampered' | 'wrong_key' | 'no_chain';
  /** Lines that were made with one of the keys. */
  readonly lines: number;
  readonly otherLines: number;
  readonly chains: number;
  readonly problemCount: number;
  readonly problems: Finding<FaultKind>[];
  readonly notes: Finding<NoteKind>[];
  readonly heads: ChainHead[];
}

export async function verifyAuditLogs(files: readonly string[], options: VerifyOptions): Promise<Verification> {
  const keys = options.keys.map((secret) => new ChainKey(secret));
  const faults = new Findings<FaultKind>();
  const notes = new Findings<NoteKind>();
  const order = new ChainOrder(faults, notes, options.partial === true);
  const awaitedHeads = new Set(options.heads);
  const counts = { genuine: 0, chained: 0, foreign: 0, unchained: 0 };
  let foreignChain: string | undefined;
  let end: LogPlace = { file: files.at(-1) ?? '-', line: 0 };

  const unchained = (place: LogPlace): void => {
    if (!options.partial || counts.chained > 0) {
      const hint = counts.chained > 0 ? '' : ' (if it is older than chainKey, use --partial)';
      faults.add(place, 'unchained', `an audit line that is in no chain${hint}`);
    } else if (counts.unchained === 0) notes.add(place, 'unchained', 'lines before the chain were not checked');
    counts.unchained++;
  };
  const line = (found: AuditLine): void => {
    end = found;
    const link = linkOf(found.text);
    if (link === undefined && !('mac' in found.value)) {
      unchained(found);
      return;
    }
    counts.chained++;
    const key = link && keys.find((candidate) => candidate.owns(link.chain));
    if (link && key?.verifies(found.text, link)) {
      counts.genuine++;
      order.take(link, found);
      if (awaitedHeads.size > 0) awaitedHeads.delete(`${link.writer}:${link.seq}:${link.mac}`);
    } else if (link && !key && !order.knows(link.writer)) {
      if (link.chain === foreignChain) return;
      foreignChain = link.chain;
      counts.foreign++;
      faults.add(found, 'wrong_key', `chain ${link.chain} was made with another key`);
    } else {
      faults.add(found, 'edited', 'the line is not as it was written');
      if (link) order.passOver(link, found);
    }
  };
  const claims: LogVisitor['claims'] = (place, text, value) => {
    const link = linkOf(text);
    // A crash takes a line's end, never its middle. Only an excerpt's first line may lack its start.
    if (link && (counts.chained > 0 || text.startsWith('{"v":'))) {
      counts.chained++;
      faults.add(place, 'edited', 'the line is not as it was written');
      order.passOver(link, place);
      return true;
    }
    const posesAsDecision = value !== undefined && 'decision' in value && 'requestId' in value;
    if (posesAsDecision) unchained(place);
    return posesAsDecision;
  };
  const { otherLines } = await readAuditLogs(await oldestFirst(files), {
    line,
    claims,
    // If a whole line stood here, the next one shows the gap.
    problem: ({ kind, message, ...place }) =>
      notes.add(place, 'cut', kind === 'damaged' ? 'the line is cut short, as after a crash or a full disk' : message),
  });
  const isWrongKey = counts.foreign > 0 && counts.foreign + (options.partial ? 0 : counts.unchained) >= faults.count;
  for (const head of awaitedHeads) faults.add(end, 'removed', `the log ends without the line of head ${head}`);

  let result: Verification['result'] = faults.count > 0 ? 'tampered' : 'intact';
  if (counts.chained === 0) result = 'no_chain';
  else if (isWrongKey && (counts.genuine === 0 || faults.count === counts.foreign)) result = 'wrong_key';
  return {
    ok: result === 'intact',
    result,
    lines: counts.genuine,
    otherLines,
    chains: order.chains,
    problemCount: faults.count,
    problems: [...faults.listed],
    notes: [...notes.listed],
    heads: order.heads(),
  };
}

/** A shell lists rotated files newest first. Pipes can be read only once, so with one the order stays as given. */
async function oldestFirst(files: readonly string[]): Promise<readonly string[]> {
  const isRegular = (file: string): boolean => file !== '-' && !!statSync(file, { throwIfNoEntry: false })?.isFile();
  if (files.length < 2 || !files.every(isRegular)) return files;
  const starts = [];
  for (const file of files) {
    const first = await firstLineOf(file);
    const link = first && linkOf(first.text);
    const time = Date.parse(String(first?.value.time)) || 0;
    starts.push({ file, time, writer: link?.writer, seq: link?.seq ?? 0 });
  }
  starts.sort((a, b) => (a.writer !== undefined && a.writer === b.writer ? 0 : a.time - b.time) || a.seq - b.seq);
  return starts.map(({ file }) => file);
}

async function firstLineOf(file: string): Promise<AuditLine | undefined> {
  let first: AuditLine | undefined;
  const line = (found: AuditLine): never => {
    first = found;
    throw new Error('One line is enough');
  };
  await readAuditLogs([file], { line, problem: () => {} }).catch((error) => {
    if (first === undefined) throw error;
  });
  return first;
}
