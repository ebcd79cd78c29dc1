import { BoundedTable } from '../../audit/read/bounded-table.js';
import { type Counted, LaterRefusals } from '../../audit/read/refusals.js';
import { isUse, type Logged, passed, readDecisions } from '../../audit/read/uses.js';
import { classifyClientMethod } from '../../mcp/methods.js';
import type { Policy } from '../../policy/policy.js';
import { type Answer, Replayer } from './replayer.js';

const MAX_ROWS = 20_000;
const MAX_CHARACTERS = 4_000_000;
const NOT_BY_POLICY = new Set([
  'unauthenticated',
  'malformed',
  'too_large',
  'rate_limit',
  'revoked',
  'session',
  'origin',
  'unavailable',
]);

export type Outcome = 'lose' | 'gain' | 'cannotTell';

export interface Change extends Counted {
  readonly outcome: Outcome;
  /** `user:ID`, `client:ID` or `anonymous`. */
  readonly who: string;
  /** `server` stands for traffic that names no object. */
  readonly type: string;
  readonly name: string;
  /** The new policy's reason and rule, or what the log lacks. */
  readonly why: string;
}

export interface Report {
  readonly server: string | undefined;
  readonly calls: Record<Outcome | 'same' | 'skipped', number>;
  readonly changes: Change[];
  readonly everyLineRead: boolean;
  readonly warnings: string[];
}

function isPolicyMatter(line: Logged): boolean {
  if (line.auth == null) return false;
  if (passed(line)) return true;
  // A method that MCP defines is refused as unknown only where the protocol bars it.
  if (line.reason === 'unknown_method') return classifyClientMethod(line.method ?? '', undefined) === undefined;
  return !NOT_BY_POLICY.has(line.reason);
}

/** Needing an approval lies between a denial and an allow, whatever the approver answered. */
function freedomOf({ reason, shadow }: { reason: string; shadow?: boolean | undefined }, passes: boolean): number {
  return reason === 'approval' && !shadow ? 1 : 2 * Number(passes);
}

function changeOf(line: Logged, outcome: Outcome, answer: Answer): Change {
  const { auth, user, client } = line;
  const named = user == null ? `client:${client}` : `user:${user}`;
  const { type, name } = isUse(line) ? line : { type: 'server', name: line.server ?? '' };
  const why =
    answer.decision === 'unknown'
      ? `the log lacks: ${answer.needs.join(', ')}`
      : `${answer.reason}${answer.rule ? `: ${answer.rule}` : ''}`;
  return { outcome, who: auth === 'anonymous' ? 'anonymous' : named, type, name, why, calls: 0 };
}

/** Compares what callers experienced with what the policy, enforced, would answer. */
export async function replay(
  files: readonly string[],
  policy: Policy,
  options: { readonly server?: string | undefined; readonly treeEdits?: boolean } = {},
): Promise<Report> {
  const replayer = new Replayer(policy, options.treeEdits ?? true);
  const refusals = new LaterRefusals();
  // A table each, so that doubts cannot crowd out losses.
  const table = (): BoundedTable<Change> => new BoundedTable(MAX_ROWS, MAX_CHARACTERS / 3);
  const rows = { lose: table(), gain: table(), cannotTell: table() };
  const unlisted = { lose: { calls: 0 }, gain: { calls: 0 }, cannotTell: { calls: 0 } };
  const same = { calls: 0 };
  let skipped = 0;

  const countFor = (line: Logged): Counted => {
    const answer = replayer.answer(line);
    const gained =
      answer.decision === 'unknown'
        ? undefined
        : freedomOf(answer, answer.decision === 'allow') - freedomOf(line, passed(line));
    if (gained === 0) return same;
    const outcome = gained === undefined ? 'cannotTell' : gained > 0 ? 'gain' : 'lose';
    const change = changeOf(line, outcome, answer);
    const key = JSON.stringify([change.who, change.type, change.name, change.why]);
    return rows[outcome].obtain(key, () => change) ?? unlisted[outcome];
  };
  const { server, warnings } = await readDecisions(files, options.server, (line) => {
    if (!passed(line) && !line.inReply) refusals.refuse(line.requestId);
    if (!isPolicyMatter(line)) skipped++;
    else if (passed(line)) refusals.pass(line.requestId, countFor(line));
    else countFor(line).calls++;
  });
  refusals.settle();

  const everyLineRead = warnings.length === 0;
  const changes = Object.values(rows).flatMap((held) => held.values().filter(({ calls }) => calls > 0));
  const calls = { lose: 0, gain: 0, cannotTell: 0, same: same.calls, skipped: skipped + refusals.withdrawn };
  for (const change of changes) calls[change.outcome] += change.calls;
  for (const [outcome, count] of Object.entries(unlisted)) {
    calls[outcome as Outcome] += count.calls;
    if (count.calls > 0) warnings.push(`the table "${outcome}" is full: ${count.calls} calls are counted, not listed`);
  }
  if (policy.hasRateLimits) warnings.push("the policy's rate limits are not replayed");
  changes.sort((left, right) => right.calls - left.calls);
  return { server, calls, changes, everyLineRead, warnings: [...warnings, ...refusals.warnings] };
}
