import { UnreadableReply } from '../errors.js';
import { applyEdits, type Edit, named, soleString } from '../json/edits.js';
import { elementsAt, type Member, membersAt, skipSpace } from '../json/spans.js';

/** What one caller may see of one kind of list inside a tool's result. */
export interface ItemFilter {
  readonly list: string;
  readonly count: string | undefined;
  /** The request called one of its tools, so the result must hold the list. */
  readonly expected: boolean;
  /** The fields that tell what an item is. */
  readonly reads: readonly string[];
  keeps(item: (field: string) => string | undefined): boolean;
  flags(item: (field: string) => string | undefined): [field: string, value: boolean][];
}

// `json` is the valid JSON text that a tool returned.

function topMembers(json: string): Member[] {
  return membersAt(json, skipSpace(json, 0));
}

function listsIn(json: string, { list }: ItemFilter): Member[] {
  return named(topMembers(json), list).filter(({ start }) => json[start] === '[');
}

export function hasList(json: string, filter: ItemFilter): boolean {
  return listsIn(json, filter).length > 0;
}

/** It has the filter's list, with an item of the kind that the filter reads. */
export function hasItems(json: string, filter: ItemFilter): boolean {
  return listsIn(json, filter).some((list) =>
    elementsAt(json, list.start).some(({ start }) => {
      const members = membersAt(json, start);
      return filter.reads.every((field) => named(members, field).length > 0);
    }),
  );
}

export function filterItems(json: string, filter: ItemFilter): string {
  const members = topMembers(json);
  const [list, another] = named(members, filter.list);
  if (list === undefined) throw new UnreadableReply(`the tool's result has no "${filter.list}"`);
  if (another) throw new UnreadableReply(`the tool's result has "${filter.list}" twice`);
  // Go writes an empty list as null.
  if (json[list.start] === 'n') return json;
  if (json[list.start] !== '[') throw new UnreadableReply(`"${filter.list}" in the tool's result is not an array`);

  const kept = elementsAt(json, list.start).flatMap(({ start, end }) => keptItem(json.slice(start, end), filter) ?? []);
  const counts = filter.count === undefined ? [] : named(members, filter.count);
  return applyEdits(json, [
    { ...list, text: `[${kept.join(',')}]` },
    ...counts.map((count) => ({ ...count, text: `${kept.length}` })),
  ]);
}

function keptItem(item: string, filter: ItemFilter): string | undefined {
  const members = membersAt(item, 0);
  const fields = (field: string): string | undefined => soleString(item, members, field);
  const last = members.at(-1);
  if (last === undefined || !filter.keeps(fields)) return undefined;
  const edits = filter.flags(fields).flatMap(([field, value]): Edit[] => {
    const present = named(members, field);
    const replaced = present.map((member) => ({ ...member, text: `${value}` }));
    if (present.some(({ key }) => key === field)) return replaced;
    return [...replaced, { start: last.end, end: last.end, text: `,${JSON.stringify(field)}:${value}` }];
  });
  return applyEdits(item, edits);
}
