/** What it costs a decision to read `tool` or to validate arguments. Run with `npx tsx bench/tool-decision.ts`. */
import { pinOf } from '../dist/config/policy/lock-file.js';
import { policyFromValue } from '../dist/config/policy/policy-file.js';
import { evaluate, queryOf } from '../dist/policy/evaluate.js';
import type { Identity } from '../dist/policy/identity.js';
import { median } from './harness/report.js';

const ROUNDS = 21;
const DECISIONS = 50_000;
const CALLER: Identity = { id: 'alice', groups: ['dev'], scopes: ['read'], claims: {}, auth: 'jwt' };
const ARGS = '{"namespace":"team-a","resourceType":"pods","limit":20}';
const TOOL = {
  name: 'get',
  annotations: { readOnlyHint: true },
  inputSchema: {
    type: 'object',
    required: ['namespace', 'resourceType'],
    properties: {
      namespace: { type: 'string', maxLength: 63 },
      resourceType: { enum: ['pods', 'services', 'deployments'] },
      name: { type: 'string' },
      limit: { type: 'integer', minimum: 1 },
    },
  },
};
const CONDITION = { when: 'args.namespace == "team-a"' };
/** What each case adds to one allow rule and to one requirement of a scope, and the case that it is compared with. */
const CASES = [
  { title: 'a rule and a scope', base: 0 },
  { title: '  with tool.readOnly', base: 0, rule: { when: 'tool.readOnly' } },
  { title: '  with args.only', base: 0, requirement: { args: { only: ['namespace', 'resourceType', 'limit'] } } },
  { title: '  with args.schema', base: 0, requirement: { args: { schema: true } } },
  { title: 'the same and a condition on args', base: 4, requirement: CONDITION },
  { title: '  that reads tool too', base: 4, requirement: { when: `tool.readOnly && ${CONDITION.when}` } },
  { title: '  with args.schema', base: 4, requirement: { ...CONDITION, args: { schema: true } } },
];

/** Gives the processor time of one decision, in nanoseconds. */
function roundFor({ rule, requirement }: { rule?: object; requirement?: object }): () => number {
  const pin = pinOf(JSON.stringify(TOOL));
  if (pin === undefined) throw new Error('The tool cannot be pinned');
  const document = {
    rules: [{ effect: 'allow', tools: ['*'], who: ['group:dev'], ...rule }],
    require: [{ tools: ['get'], scopes: ['read'], ...requirement }],
    pins: [{ name: pin.name, sha256: pin.sha256 }],
  };
  const policy = policyFromValue(document, [pin]);
  const query = queryOf({ type: 'tool', name: 'get', method: 'tools/call', args: JSON.parse(ARGS) });
  const context = { now: Date.now() };
  return () => {
    const start = process.cpuUsage();
    for (let at = 0; at < DECISIONS; at++) {
      const { reason } = evaluate(policy, CALLER, query, context)[0].decision;
      if (reason !== 'rule') throw new Error(`Expected the rule to allow, but the reason was ${reason}`);
    }
    const { user, system } = process.cpuUsage(start);
    return ((user + system) * 1000) / DECISIONS;
  };
}

const cases = CASES.map((each) => ({ ...each, round: roundFor(each), samples: [] as number[] }));
for (let round = 0; round < ROUNDS; round++) for (const each of cases) each.samples.push(each.round());
for (const { title, base, samples } of cases) {
  const ratio = median(samples.map((sample, round) => sample / (cases[base]?.samples[round] ?? Number.NaN)));
  console.log(`${title.padEnd(36)}${median(samples).toFixed(0).padStart(6)} ns  ${ratio.toFixed(2)}x`);
}
