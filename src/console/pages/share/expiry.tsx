import type { VNode } from 'preact';

const HOUR = 3_600_000;

/** How long a role lasts: for good, until the time that its entry has now, or for so many hours after saving. */
export type Term = 'lasting' | 'kept' | `${number}`;

const SPANS: readonly [term: Term, label: string][] = [
  ['1', 'For 1 hour'],
  ['8', 'For 8 hours'],
  ['24', 'For 1 day'],
  ['168', 'For 7 days'],
  ['720', 'For 30 days'],
];

export const termOf = (expiresAt: string | undefined): Term => (expiresAt === undefined ? 'lasting' : 'kept');

export function endOfTerm(term: Term, current: string | undefined): string | undefined {
  if (term === 'lasting') return undefined;
  return term === 'kept' ? current : new Date(Date.now() + Number(term) * HOUR).toISOString();
}

export function untilText(expiresAt: string): string {
  return `until ${new Date(expiresAt).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })}`;
}

interface Props {
  readonly label: string;
  /** When the entry expires as it is stored. */
  readonly current: string | undefined;
  readonly value: Term;
  onChoose(term: Term): void;
}

export function TermSelect({ label, current, value, onChoose }: Props): VNode {
  return (
    <select
      aria-label="How long"
      aria-description={label}
      value={value}
      onChange={(event) => onChoose(event.currentTarget.value as Term)}
    >
      {current && <option value="kept">Same end</option>}
      <option value="lasting">No end</option>
      {SPANS.map(([term, text]) => (
        <option key={term} value={term}>
          {text}
        </option>
      ))}
    </select>
  );
}
