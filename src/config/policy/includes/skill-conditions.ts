import type { Audience } from './skillport-file.js';

/** The CEL parser's bound on a list. */
const MAX_LIST = 1000;
/** Well under the parser's bound of 100,000 nodes an expression, so that the list of editors fits too. */
const MAX_NODES = 40_000;
const NODES_PER_SKILL = 20;
const ROWS_PER_LEAF = 16;
const USER_ID = '(has(user.id) ? user.id : "")';

/** A skill, and the audiences that its user must all be in. */
export type Row = readonly [skill: string, audiences: readonly Audience[]];

/** A CEL string. All but plain characters are escaped, so no name can end it. */
function quoted(text: string): string {
  const escaped = (character: string): string => `\\U${character.codePointAt(0)?.toString(16).padStart(8, '0')}`;
  return `"${text.replace(/[^\w .:@/-]/gu, escaped)}"`;
}

export function isAmong(names: readonly string[], subject = USER_ID): string {
  const lists: string[] = [];
  for (let at = 0; at < names.length; at += MAX_LIST) {
    const some = names.slice(at, at + MAX_LIST);
    lists.push(`${subject} in [${some.map(quoted).join(', ')}]`);
  }
  return lists.length > 1 ? `(${lists.join(' || ')})` : (lists[0] ?? 'false');
}

function isInAll(audiences: readonly Audience[]): string {
  const tests = audiences.flatMap((audience) =>
    audience === '*' ? [] : audience === 'editors' ? 'editor' : isAmong(audience, 'id'),
  );
  return [...new Set(tests)].join(' && ') || 'true';
}

/** A binary search, as a map literal would be built anew at every decision. */
function search(rows: readonly Row[]): string {
  const middle = rows.length >>> 1;
  const pivot = rows[middle];
  if (pivot === undefined || rows.length <= ROWS_PER_LEAF) return oneByOne(rows);
  return `skill < ${quoted(pivot[0])} ? (${search(rows.slice(0, middle))}) : (${search(rows.slice(middle))})`;
}

/** Skills with the same audiences share a branch, which keeps the condition quick to compile. */
function oneByOne(rows: readonly Row[]): string {
  const skillsByTest = new Map<string, string[]>();
  for (const [skill, audiences] of rows) {
    const test = isInAll(audiences);
    skillsByTest.set(test, [...(skillsByTest.get(test) ?? []), skill]);
  }
  const branches = [...skillsByTest].map(([test, skills]) => `${isAmong(skills, 'skill')} ? ${test} : `);
  return `${branches.join('')}usual`;
}

function inRanges(sorted: readonly Row[]): Row[][] {
  const ranges: Row[][] = [[]];
  let nodes = 0;
  for (const row of sorted) {
    const size = NODES_PER_SKILL + row[1].flat().length;
    if (nodes > 0 && nodes + size > MAX_NODES) {
      ranges.push([]);
      nodes = 0;
    }
    nodes += size;
    ranges.at(-1)?.push(row);
  }
  return ranges;
}

export interface SkillTable {
  readonly rows: readonly Row[];
  /** For a skill that has no row. */
  readonly otherwise: Audience;
  readonly editors: readonly string[];
  readonly editorsPass?: boolean | undefined;
}

/**
 * Conditions that all hold if the caller is in the audiences of the skill that `argument` names. Each covers a range of
 * names. An argument that is not a string fails the first comparison, and an error never grants.
 */
export function skillConditions(argument: string, { rows, otherwise, editors, editorsPass }: SkillTable): string[] {
  const fallback = isInAll([otherwise]);
  const special = rows.filter(([, audiences]) => isInAll(audiences) !== fallback);
  const ranges = inRanges(special.sort(([left], [right]) => (left < right ? -1 : 1)));
  return ranges.map((range, at) => {
    const [first, next] = [at === 0 ? '' : range[0]?.[0], ranges[at + 1]?.[0]?.[0]];
    const below = `skill < ${quoted(first ?? '')} ? true : `;
    const above = next === undefined ? '' : `skill >= ${quoted(next)} ? true : `;
    const found = `${editorsPass ? 'editor || ' : ''}(${search(range)})`;
    const bindings = `cel.bind(id, ${USER_ID}, cel.bind(editor, ${isAmong(editors, 'id')}, cel.bind(usual, ${fallback}`;
    return `cel.bind(skill, args.${argument}, ${below}${above}${bindings}, ${found}))))`;
  });
}
