import type { Learned } from './learn.js';
import { UNLEARNED } from './usage.js';

const WIDTH = 120;
const PLAIN = /^[A-Za-z][\w./@-]*(?::[\w./@-]+)*$/;
const KEYWORD = /^(?:true|false|null|yes|no|on|off|y|n|e\d+)$/i;

/** Quoted in ASCII, unless it is plainly a word: a look-alike letter then shows. */
function scalar(text: string): string {
  if (PLAIN.test(text) && !KEYWORD.test(text)) return text;
  return JSON.stringify(text).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function* list(key: string, items: readonly string[]): Generator<string> {
  const scalars = items.map(scalar);
  const inline = `    ${key}: [${scalars.join(', ')}]`;
  if (inline.length <= WIDTH) yield inline;
  else yield* [`    ${key}:`, ...scalars.map((item) => `      - ${item}`)];
}

function* notes({ server, calls, groups, suggestions, unlearned, warnings }: Learned): Generator<string> {
  yield `Learned from ${calls} call(s) to ${server}. Denials, requirements and conditions are not carried over.`;
  for (const warning of warnings) yield `Warning: ${warning}`;
  for (const { why, calls, examples } of unlearned) {
    const such = examples.length > 0 ? ` (${examples.map(scalar).join(', ')})` : '';
    yield `Not learned: ${calls} call(s) that ${UNLEARNED[why]}${such}`;
  }
  for (const { group, members, widened, widenings } of groups) {
    yield `group:${group} widens access for ${widened} of its ${members} member(s) in the logs, and for all who are not in them`;
    for (const { who, objects, examples } of widenings) {
      const more = objects > examples.length ? ` and ${objects - examples.length} more` : '';
      yield `  ${who} gains ${examples.join(', ')}${more}`;
    }
    if (widened > widenings.length) yield `  and ${widened - widenings.length} more members`;
  }
  for (const { group, saves, widens } of suggestions) {
    yield `Shorter by ${saves} name(s) with --group ${scalar(group)}, which widens access for ${widens} member(s) in the logs`;
  }
}

/** The policy as lines of YAML under its notes. Each must still be made printable, which keeps a note on its line. */
export function* policyLines(learned: Learned): Generator<string> {
  for (const note of notes(learned)) yield `# ${note.replace(/[\uFFFE\uFFFF]/g, '?')}`;
  const { rules } = learned.policy;
  yield* ['version: 1', 'default: deny', rules.length > 0 ? 'rules:' : 'rules: []'];
  for (const { effect, ...lists } of rules) {
    yield `  - effect: ${effect}`;
    for (const [key, items] of Object.entries(lists)) yield* list(key, items ?? []);
  }
}
