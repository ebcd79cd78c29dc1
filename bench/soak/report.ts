import type { Tally } from './tally.js';
import { DEFAULT_RATE } from './traffic.js';

/** The least that must happen in each minute for a run to count, at the default rate. */
const PER_MINUTE: Record<string, number> = {
  requests: 6000,
  'seen by the upstream': 2000,
  'of those, audited': 0,
  'JSON results': 1000,
  'SSE results': 400,
  'stdio results': 150,
  'HTTP+SSE results': 200,
  lists: 300,
  'sessions begun': 50,
  'results in a session': 500,
  'GET streams': 50,
  'slow uploads served': 20,
  'aborted uploads': 30,
  'aborted replies': 20,
  'refused: policy': 500,
  'refused: not shared': 200,
  'refused: revoked user': 100,
  'refused: revoked token': 30,
  'refused: expired': 100,
  'refused: foreign session': 20,
  'streams ended by expiry': 0.5,
  'streams ended by lost access': 3,
  'streams ended by an outage': 5,
  'policy changes': 6,
  'broken policies': 2,
  'grant changes': 6,
  'revocation changes': 12,
  'upstream kills': 1,
  'Redis kills': 1,
  'full disks': 1,
  'revocations on a full Redis': 1,
  recoveries: 0,
  '502 in an outage': 10,
  '503 in an outage': 10,
  'calls cut on losing access': 0,
  'within a window': 0,
};
const MUST_NOT = ['wrong allow', 'wrong denial', 'unanswered', 'no audit line'];

/** Prints the counts and the verdict. True if the run passed. */
export function report({ counts, failures }: Tally, minutes: number, rate: number, notes: readonly string[]): boolean {
  const cell = (name: string, count = 0): string => `${count.toLocaleString('en-US').padStart(9)}  ${name.padEnd(30)}`;
  const cells = [
    ...Object.keys(PER_MINUTE).map((name) => cell(name, counts.get(name))),
    ...MUST_NOT.map((name) => cell(name, failures.get(name)?.count)),
  ];
  const rows = Math.ceil(cells.length / 2);
  for (let row = 0; row < rows; row++) console.log(`${cells[row]}${cells[row + rows] ?? ''}`.trimEnd());
  console.log(`\n${notes.join('\n')}\n`);
  for (const [what, { count, examples }] of failures)
    console.log([`FAILED: ${what}, ${count}`, ...examples].join('\n  '));
  const scarce = Object.entries(PER_MINUTE).filter(
    ([name, least]) => (counts.get(name) ?? 0) < Math.floor(least * minutes * Math.min(1, rate / DEFAULT_RATE)),
  );
  if (scarce.length > 0) console.log(`VOID: too few of ${scarce.map(([name]) => name).join('; ')}`);
  const passed = failures.size === 0 && scarce.length === 0;
  if (passed) console.log('Passed.');
  return passed;
}
