import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asking, SEEDED, user } from './support.js';

const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 4 });
const tools = fc.array(word('aab*'), { minLength: 1, maxLength: 3 });
const who = fc.subarray(['user:u', 'user:v', 'group:g', 'role:r', 'anyone'], { minLength: 1, maxLength: 2 });
const CONDITIONS = {
  'args.n > 1': ({ n }) => (typeof n === 'number' ? n > 1 : undefined),
  'args.n != 2': ({ n }) => (typeof n === 'number' ? n !== 2 : undefined),
  'has(args.n)': ({ n }) => n !== undefined,
};
const when = fc.constantFrom(...Object.keys(CONDITIONS));
const scopes = fc.subarray(['s', 't']);
const effect = fc.constantFrom('allow', 'deny');
const documents = fc.record({
  default: effect,
  roles: fc.constant({ r: ['group:g'] }),
  allow: fc.record({ tools }, { requiredKeys: [] }),
  deny: fc.record({ tools }, { requiredKeys: [] }),
  rules: fc.array(fc.record({ effect, tools, who, when }, { requiredKeys: ['effect', 'tools'] }), { maxLength: 8 }),
  require: fc.array(fc.record({ tools, who, when, scopes, message: word('xy') }, { requiredKeys: ['tools'] }), {
    maxLength: 4,
  }),
});
const identities = fc
  .record({ id: fc.constantFrom('u', 'w'), groups: fc.subarray(['g', 'h']), scopes })
  .map(({ id, ...more }) => user(id, more));
const calls = fc.array(fc.tuple(word('ab'), fc.constantFrom({}, { n: 1 }, { n: 2 }, { n: '2' })), { minLength: 8 });

/** The documented order, entry by entry, with no index. */
function naive(document, identity, name, args) {
  const held = ['anyone', `user:${identity.id}`, ...(identity.groups.includes('g') ? ['group:g', 'role:r'] : [])];
  const names = (entry) => entry.tools?.some((pattern) => new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name));
  const selects = (entry) => entry.who?.some((principal) => held.includes(principal)) ?? true;
  const holds = (entry) => (entry.when ? CONDITIONS[entry.when](args) : true);
  const rules = document.rules.filter((rule) => names(rule) && selects(rule));
  const allows = rules.filter((rule) => rule.effect === 'allow' && holds(rule));

  if (rules.some((rule) => rule.effect === 'deny' && holds(rule) !== false)) return false;
  if (!allows.some((rule) => rule.tools.includes(name))) {
    if (names(document.deny)) return false;
    if (allows.length === 0 && !names(document.allow) && document.default === 'deny') return false;
  }
  const hasScopes = (entry) => (entry.scopes ?? []).every((scope) => identity.scopes.includes(scope));
  return document.require.filter(names).every((entry) => selects(entry) && holds(entry) && hasScopes(entry));
}

function forEveryCall(check) {
  fc.assert(
    fc.property(documents, identities, calls, (document, identity, list) => {
      const asked = asking(document, identity);
      for (const [name, args] of list)
        check({ document, identity, name, args, asked, decision: asked.call(name, args) });
    }),
    { ...SEEDED, numRuns: 300 },
  );
}

test('the indexed decision agrees with a naive evaluator', () => {
  forEveryCall(({ document, identity, name, args, decision }) => {
    expect(decision.decision === 'allow').toBe(naive(document, identity, name, args));
  });
});

test('the order of the file changes nothing but the places that are quoted', () => {
  forEveryCall(({ document, identity, name, args, decision }) => {
    const reversed = { ...document, rules: document.rules.toReversed(), require: document.require.toReversed() };
    expect({ ...asking(reversed, identity).call(name, args), rule: '' }).toEqual({ ...decision, rule: '' });
  });
});

test('what can be called is listed, and the missing scopes are enough', () => {
  forEveryCall(({ document, identity, name, args, asked, decision }) => {
    if (decision.decision === 'allow') expect(asked.list(name).decision).toBe('allow');
    if (!decision.missingScopes) return;
    const widened = { ...identity, scopes: [...identity.scopes, ...decision.missingScopes] };
    expect(naive(document, widened, name, args)).toBe(true);
  });
});
