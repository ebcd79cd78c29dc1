import type { Change, Outcome, Report } from './replay.js';

const HEADINGS: Record<Outcome, string> = { lose: 'Would lose', gain: 'Would gain', cannotTell: 'Cannot tell' };
const MAX_OBJECTS = 50;
const MAX_CALLERS = 10;
const MAX_NAME = 200;

const total = (changes: readonly Change[]): number => changes.reduce((sum, { calls }) => sum + calls, 0);
const short = (text: string): string => (text.length > MAX_NAME ? `${text.slice(0, MAX_NAME)}…` : text);

function* section(changes: readonly Change[]): Generator<string> {
  const byObject = new Map<string, Change[]>();
  for (const change of changes) {
    const title = `${change.type} ${JSON.stringify(short(change.name))} (${change.why})`;
    const held = byObject.get(title) ?? [];
    held.push(change);
    byObject.set(title, held);
  }
  const objects = [...byObject].sort(([, left], [, right]) => total(right) - total(left));
  for (const [title, callers] of objects.slice(0, MAX_OBJECTS)) {
    yield `  ${title}: ${total(callers)} call(s)`;
    for (const { who, calls } of callers.slice(0, MAX_CALLERS)) yield `    ${short(who)}: ${calls}`;
    if (callers.length > MAX_CALLERS) yield `    and ${callers.length - MAX_CALLERS} more callers; see --json`;
  }
  if (objects.length > MAX_OBJECTS) yield `  and ${objects.length - MAX_OBJECTS} more objects; see --json`;
}

export function* reportLines({ calls, changes }: Report): Generator<string> {
  for (const [outcome, heading] of Object.entries(HEADINGS) as [Outcome, string][]) {
    if (calls[outcome] === 0) continue;
    yield heading;
    yield* section(changes.filter((change) => change.outcome === outcome));
    yield '';
  }
  const { lose, gain, cannotTell, same, skipped } = calls;
  const unchanged = cannotTell > 0 ? 'No certain change' : 'No change';
  const verdict = lose + gain > 0 ? `${lose} call(s) lost, ${gain} gained` : unchanged;
  const doubt = cannotTell > 0 ? `cannot tell for ${cannotTell}, ` : '';
  yield `${verdict}: ${doubt}${same} the same, ${skipped} skipped as no policy decides them.`;
}
