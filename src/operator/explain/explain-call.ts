import { DEFINITION_UNKNOWN } from '../../policy/decide.js';
import { changesFor } from './changes.js';
import { type Call, evaluateCall } from './evaluate-call.js';
import type { Explanation } from './explanation.js';
import { listed, summaryOf, tell } from './wording.js';

/** The answer that the proxy would give, why, and what would change it. The identity may be real or described. */
export async function explainCall(call: Call): Promise<Explanation> {
  const { policy } = call.state;
  const evaluation = await evaluateCall(call);
  const { decision, reason, rule, shadow, message, missingScopes } = evaluation;
  const steps = evaluation.steps.map((step) => tell(policy, evaluation, step));
  const deciding = steps.find(({ decides }) => decides);
  const unknown = [...evaluation.acl].flatMap(([key, bits]) => (bits === undefined ? [key] : []));
  const notes = unknown.length > 0 ? [`The ACL entries of ${listed(unknown)} are not known, which never grants.`] : [];
  if (steps[0]?.outcome === 'unknown' && steps.some(({ stage }) => stage === 'tree')) {
    notes.push("Edits of trees are not known without the store, so the policy's own nodes were used.");
  }
  if (steps.some(({ stage, outcome }) => stage === 'pin' && outcome === 'unknown')) {
    notes.push('The call is refused if the definition has changed since it was pinned, which `postern pin` shows.');
  }
  if (message === DEFINITION_UNKNOWN.message) {
    notes.push(
      'Add `pins: tools.lock.json` to the policy and run `postern pin`, so that definitions are known offline.',
    );
  }
  return {
    ...{ decision, reason, rule, shadow, message, missingScopes },
    summary: summaryOf(evaluation, deciding),
    at: deciding?.entries[0],
    policy: policy.hash,
    steps,
    changes: await changesFor(call, evaluation),
    notes,
  };
}
