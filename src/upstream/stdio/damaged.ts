// Finds which request a line answers when the line cannot be parsed. The ids that Postern gives a child are integers.
import { type Member, membersAt } from '../../mcp/json/spans.js';

const OUTCOME = /"(?:result|error)"\s*:/;
const ANY_ID = /"id"\s*:\s*(\d+)/g;
const LEADING_ID = /^\s*\{\s*(?:"jsonrpc"\s*:\s*"2\.0"\s*,\s*)?"id"\s*:\s*(\d+)/;
const TRAILING_ID = /"id"\s*:\s*(\d+)\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}\s*$/;

function firstObjectIn(line: string): Member[] {
  try {
    return membersAt(line, line.search(/\{\s*"/));
  } catch {
    return [];
  }
}

/** The ids that a line may be a reply to. A logged request or notification has none. */
export function* repliedIds(line: string): Generator<number> {
  const members = firstObjectIn(line);
  const isRequest = members.some(({ key }) => key === 'method');
  // A reply may follow a log line that lacks its line break.
  const rest = isRequest ? line.slice(members.at(-1)?.end) : line;
  if (!OUTCOME.test(rest)) return;
  const id = !isRequest && members.some(({ key }) => key === 'jsonrpc') && members.find(({ key }) => key === 'id');
  if (id) yield Number(line.slice(id.start, id.end));
  else for (const [, digits] of rest.matchAll(ANY_ID)) yield Number(digits);
}

/** The id of a reply of which only the two ends were kept. Every SDK writes it at one of them. */
export function idAtEnds(head: string, tail: string): number | undefined {
  const digits = (LEADING_ID.exec(head) ?? TRAILING_ID.exec(tail))?.[1];
  return digits === undefined || !OUTCOME.test(head) ? undefined : Number(digits);
}
