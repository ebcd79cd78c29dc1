import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Call, type Course, courseOf } from './course.js';
import type { Explanation } from './explanation.js';
import { type Move, movesAgainst } from './moves.js';

const MAX_CHANGES = 4;
const MAX_MOVES_IN_A_CHANGE = 6;
const MAX_TRIALS = 40;
/** Each compiles the policy again, on a server that has calls to answer. */
const MAX_POLICY_EDITS = 10;

/** Tries moves, and chains of them where one obstacle hides another, until deciding again gives the other answer. */
export async function changesFor(call: Call, course: Course): Promise<Explanation['changes']> {
  let trials = 0;
  let edits = 0;
  const follow = async (move: Move, before: readonly string[]): Promise<string[] | undefined> => {
    if (move.apply === undefined || before.includes(move.text) || before.length >= MAX_MOVES_IN_A_CHANGE) return;
    if (++trials > MAX_TRIALS || (move.editsPolicy && ++edits > MAX_POLICY_EDITS)) return;
    await nextTurn();
    let changed: Call;
    try {
      changed = move.apply();
    } catch {
      // Not every name that can be called can be written in a policy.
      return;
    }
    const after = await courseOf(changed);
    const made = [...before, move.text];
    if (after.decision !== course.decision) return after.reason === 'unavailable' ? undefined : made;
    // A denial that takes a new deny rule needs no other move.
    if (course.decision === 'allow' && course.reason !== 'trusted') return;
    for (const next of movesAgainst(changed, after)) {
      const chain = await follow(next, made);
      if (chain) return chain;
    }
    return undefined;
  };

  const found = new Map<string, { moves: string[]; checked: boolean }>();
  for (const move of movesAgainst(call, course)) {
    const chain = await follow(move, []);
    if (chain) found.set(chain.join(', and '), { moves: chain, checked: true });
    else if (move.apply === undefined) found.set(move.text, { moves: [move.text], checked: false });
  }
  const remedies = [...found.values()].filter(({ checked }) => checked).map(({ moves }) => moves);
  const holdsShorterRemedy = (moves: readonly string[]): boolean =>
    remedies.some((other) => other.length < moves.length && other.every((move) => moves.includes(move)));
  const changes = [...found]
    .filter(([, { moves }]) => !holdsShorterRemedy(moves))
    .map(([text, { checked }]) => ({ text, checked }));
  return changes.sort((left, right) => Number(right.checked) - Number(left.checked)).slice(0, MAX_CHANGES);
}
