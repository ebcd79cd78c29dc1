import { pinOf } from '../../../src/config/policy/lock-file.js';
import { policyFromValue } from '../../../src/config/policy/policy-file.js';
import { decide } from '../../../src/policy/decide.js';
import { alice, NOW } from '../support.js';

export const READER = { name: 'get', annotations: { readOnlyHint: true, destructiveHint: true } };
export const WRITER = {
  name: 'put',
  annotations: { destructiveHint: false, idempotentHint: true, openWorldHint: false },
};

/** A policy whose lock holds these tools. */
export function lockedPolicy(document, tools) {
  const pins = tools.map((tool) => pinOf(JSON.stringify(tool)));
  return policyFromValue({ ...document, pins: pins.map(({ name, sha256 }) => ({ name, sha256 })) }, pins);
}

export function withLock(document, tools, identity = alice) {
  const policy = lockedPolicy(document, tools);
  const ask = (name, more) =>
    decide(policy, identity, { type: 'tool', name, method: 'tools/call', ...more }, { now: NOW });
  return { call: (name, args = {}) => ask(name, { args }), list: (name) => ask(name, { listing: true }) };
}
