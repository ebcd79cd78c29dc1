import { messageOf } from '../../config/read/problems.js';
import { MAX_LINE_LENGTH, readLines } from './text.js';

export interface LogPlace {
  /** As it was given; `-` is stdin. */
  readonly file: string;
  /** Counted from 1, over all lines of the file. */
  readonly line: number;
}

export interface AuditLine extends LogPlace {
  /** The `pod/NAME/CONTAINER` of `kubectl logs --prefix`. */
  readonly source: string | undefined;
  /** The JSON as it was written, without prefix, timestamp or line end. */
  readonly text: string;
  /** Has a numeric `v`. Nothing else about it has been checked. */
  readonly value: Readonly<Record<string, unknown>>;
}

export interface LogProblem extends LogPlace {
  /** `cut`: the file ends within a line. `damaged`: it starts as an audit line, but is not JSON. */
  readonly kind: 'cut' | 'damaged' | 'too_long';
  readonly message: string;
}

export interface LogVisitor {
  line(line: AuditLine): void;
  problem(problem: LogProblem): void;
  /** Sees each line that is no audit line first. If it returns true, the line is neither a problem nor another log's. */
  claims?(place: LogPlace, text: string, value: Readonly<Record<string, unknown>> | undefined): boolean;
}

export interface LogTotals {
  auditLines: number;
  /** Lines of other logs, which were passed over. */
  otherLines: number;
  problems: number;
}

const START = '{"v":';
/** What `kubectl logs` adds with --prefix and --timestamps, and `docker compose logs` by default. */
const PREFIX = /^\uFEFF*(?:\[([^\]\s]+)\] |([\w.-]+) +\| )?(?:\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:?\d\d) )?\s*/;
const PROGRESS_MS = 200;
const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  Z_DATA_ERROR: 'the gzip data is damaged',
};

function parsed(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isAuditValue(value: Record<string, unknown>): boolean {
  return typeof value.v === 'number' && ('decision' in value || 'event' in value);
}

async function readLog(file: string, visitor: LogVisitor, totals: LogTotals, onChunk: () => void): Promise<void> {
  let line = 0;
  let cut = false;
  const report = (kind: LogProblem['kind'], message: string): void => {
    cut ||= kind === 'cut';
    totals.problems++;
    visitor.problem({ file, line, kind, message });
  };
  const take = (whole: string, ended: boolean, tooLong: boolean, at = line + 1): void => {
    line = at;
    const prefix = whole.startsWith('{') ? null : PREFIX.exec(whole);
    const text = (prefix ? whole.slice(prefix[0].length) : whole).trimEnd();
    const value = !tooLong && text.startsWith('{') ? parsed(text) : undefined;
    if (value && isAuditValue(value)) {
      totals.auditLines++;
      visitor.line({ file, line, source: prefix?.[1] ?? prefix?.[2], text, value });
    } else if (text === '' || visitor.claims?.({ file, line }, text, value)) return;
    else if (value || !(text.startsWith(START) || (!ended && START.startsWith(text)))) totals.otherLines++;
    else if (tooLong) report('too_long', `the line is longer than ${MAX_LINE_LENGTH} characters`);
    else if (ended) report('damaged', 'the line starts as an audit line, but is not whole');
    else report('cut', 'the last line is cut short, as after a crash');
  };
  try {
    if ((await readLines(file, take, onChunk)) && !cut) report('cut', 'the gzip data is cut short');
  } catch (error) {
    const { code, errno } = error as NodeJS.ErrnoException;
    if (errno === undefined) throw error;
    throw new Error(`${file} cannot be read: ${READ_FAILURES[code ?? ''] ?? messageOf(error)}`);
  }
}

/** Streams the audit lines of the files in order, with progress on a terminal. Throws if a file cannot be read. */
export async function readAuditLogs(files: readonly string[], visitor: LogVisitor): Promise<LogTotals> {
  const totals: LogTotals = { auditLines: 0, otherLines: 0, problems: 0 };
  let due = performance.now() + PROGRESS_MS;
  let shown = false;
  const showProgress = (): void => {
    if (!process.stderr.isTTY || performance.now() < due) return;
    due = performance.now() + PROGRESS_MS;
    shown = true;
    process.stderr.write(`\x1b[K${totals.auditLines.toLocaleString('en-US')} audit lines read\r`);
  };
  try {
    for (const file of files) await readLog(file, visitor, totals, showProgress);
  } finally {
    if (shown) process.stderr.write('\x1b[K');
  }
  return totals;
}

/** `audit.log:12`. Not yet made printable. */
export function placeInLog({ file, line }: LogPlace): string {
  return `${file === '-' ? 'stdin' : file}:${line}`;
}

/** A route's lines have its path for a server. */
export function isOfRoute({ type, server }: AuditLine['value']): boolean {
  return type === 'route' || (typeof server === 'string' && server.startsWith('/'));
}
