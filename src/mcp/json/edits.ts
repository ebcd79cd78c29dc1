import { type Member, type Span, stringAt } from './spans.js';

export interface Edit extends Span {
  readonly text: string;
}

/** The edits must not overlap. */
export function applyEdits(text: string, edits: readonly Edit[]): string {
  let edited = '';
  let copied = 0;
  for (const edit of [...edits].sort((a, b) => a.start - b.start)) {
    edited += text.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return edited + text.slice(copied);
}

/** Keys match in any case and however often they occur, since clients differ on both. */
export function named(members: readonly Member[], key: string): Member[] {
  const wanted = key.toLowerCase();
  return members.filter((member) => member.key.toLowerCase() === wanted);
}

/** The string under `key`, if there is exactly one. */
export function soleString(text: string, members: readonly Member[], key: string): string | undefined {
  const [member, another] = named(members, key);
  return member && !another ? stringAt(text, member) : undefined;
}
