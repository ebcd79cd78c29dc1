import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Call, type Evaluation, evaluateCall } from './evaluate-call.js';
import type { Explanation } from './explanation.js';
import { type Remedy, remediesFor } from './remedies.js';

const MAX_CHANGES = 4;
const MAX_REMEDIES_IN_A_CHANGE = 6;
const MAX_TRIALS = 40;
/** Each compiles the policy again, on a server that has calls to answer. */
const MAX_POLICY_EDITS = 10;

/** Tries remedies, and chains of them where one obstacle hides another, until deciding again gives the other answer. */
export async function changesFor(call: Call, evaluation: Evaluation): Promise<Explanation['changes']> {
  let trials = 0;
  let edits = 0;
  const follow = async (remedy: Remedy, before: readonly string[]): Promise<string[] | undefined> => {
    if (remedy.apply === undefined || before.includes(remedy.text) || before.length >= MAX_REMEDIES_IN_A_CHANGE) return;
    if (++trials > MAX_TRIALS || (remedy.editsPolicy && ++edits > MAX_POLICY_EDITS)) return;
    await nextTurn();
    let changed: Call;
    try {
      changed = remedy.apply();
    } catch {
      // Not every name that can be called can be written in a policy.
      return;
    }
    const after = await evaluateCall(changed);
    const made = [...before, remedy.text];
    if (after.decision !== evaluation.decision) return after.reason === 'unavailable' ? undefined : made;
    // A denial that takes a new deny rule needs no other remedy.
    if (evaluation.decision === 'allow' && evaluation.reason !== 'trusted') return;
    for (const next of remediesFor(changed, after)) {
      const chain = await follow(next, made);
      if (chain) return chain;
    }
    return undefined;
  };

  const found = new Map<string, { remedies: string[]; checked: boolean }>();
  for (const remedy of remediesFor(call, evaluation)) {
    const chain = await follow(remedy, []);
    if (chain) found.set(chain.join(', and '), { remedies: chain, checked: true });
    else if (remedy.apply === undefined) found.set(remedy.text, { remedies: [remedy.text], checked: false });
  }
  const proven = [...found.values()].filter(({ checked }) => checked).map(({ remedies }) => remedies);
  const holdsShorterChain = (remedies: readonly string[]): boolean =>
    proven.some((other) => other.length < remedies.length && other.every((remedy) => remedies.includes(remedy)));
  const changes = [...found]
    .filter(([, { remedies }]) => !holdsShorterChain(remedies))
    .map(([text, { checked }]) => ({ text, checked }));
  return changes.sort((left, right) => Number(right.checked) - Number(left.checked)).slice(0, MAX_CHANGES);
}
