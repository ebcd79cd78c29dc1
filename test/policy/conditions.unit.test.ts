import { describe, expect, test } from 'vitest';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { asking, brief, requiring, user } from './support.js';

const claims = JSON.parse('{"level":3,"constructor":"x","org":{"constructor":{"name":"y"},"tags":["a"]}}');
const caller = user('alice', { email: 'a@x.org', client: 'ide', groups: ['docs'], scopes: ['s'], claims });
const OUTCOMES = { default: true, condition: false, condition_error: 'error', malformed: 'look-alike' };

function outcome(when, json, identity = caller) {
  const document = { ...requiring({ when }), roles: { editors: ['group:docs'] } };
  return OUTCOMES[asking(document, identity).call('t', JSON.parse(json)).reason];
}

function table(title, rows) {
  describe(title, () => {
    test.each(rows)('%s with %s is %s', (when, json, expected) => expect(outcome(when, json)).toBe(expected));
  });
}

table('variables', [
  ['name == "t" && method == "tools/call"', '{}', true],
  ['user.id == "alice" && user.email.endsWith("@x.org") && user.client == "ide"', '{}', true],
  ['user.groups == ["docs"] && "editors" in user.roles && "s" in user.scopes', '{}', true],
  ['user.claims.level == 3 && user.claims.level != "3" && !has(user.claims.none)', '{}', true],
  ['now.getHours("UTC") == 10 && now - duration("1h") == timestamp("2026-03-04T09:00:00Z")', '{}', true],
  ['args.flag', '{"flag":"true"}', 'error'],
  ['args.missing == 1', '{}', 'error'],
]);

table('comparisons', [
  ['args.a == true', '{"a":"true"}', 'error'],
  ['args.a != true', '{"a":"true"}', 'error'],
  ['1 != args.a', '{"a":"1"}', 'error'],
  ['args.a != "x"', '{"a":["x"]}', 'error'],
  ['args.a > 1000', '{"a":"5000"}', 'error'],
  ['args.a != "x"', '{"a":null}', true],
  ['args.a != null', '{"a":0}', true],
  ['args.a == 1 && args.a == 1.0 && args.a == 1u && args.a in [1, 2] && args.a < 1.5', '{"a":1}', true],
  ['!(args.a in [1, 2])', '{"a":"1"}', 'error'],
  ['args.a in [1, "x"]', '{"a":"x"}', true],
  ['args.a in ["x"]', '{"a":"y"}', false],
  ['!("x" in args.a)', '{"a":[["x"]]}', 'error'],
  ['!("x" in args.a)', '{"a":"x"}', 'error'],
  ['!(args.a in {"1": true})', '{"a":1}', 'error'],
  ['args.a != [1]', '{"a":["1"]}', 'error'],
  ['args.a == {"b": [1]}', '{"a":{"b":[1]}}', true],
  ['args.a == {"b": 1}', '{"a":{"b":1,"c":2}}', false],
  ['args.a.all(x, x != 1)', '{"a":[2,"1"]}', 'error'],
  ['[1].all(x, args.a != x)', '{"a":"1"}', 'error'],
  ['cel.bind(x, args.a, x != 1)', '{"a":"1"}', 'error'],
  ['!has(args.a.force)', '{"a":"{\\"force\\":true}"}', 'error'],
  ['type(args.a) == string && type(args.b) == map && type(args.b) != list', '{"a":"","b":{}}', true],
  ['args.a != 9007199254740993', '{"a":9007199254740993}', 'error'],
  ['string(args.a) != "9007199254740993"', '{"a":9007199254740993}', 'error'],
  ['args.a != 5', '{"a":1e30}', true],
]);

table('the rest of CEL keeps its meaning', [
  ['10 - (4 - 1) == 7 && (1 + 2) * 3 == 9 && -(-1) == 1 && !(true && false)', '{}', true],
  ['args.a == 0.12345678901234566 && 9007199254740993 != 9007199254740992', '{"a":0.12345678901234566}', true],
  [`args.a == r'\\d' + "\\"" + '''=='''  // a comment`, '{"a":"\\\\d\\"=="}', true],
  ['b"a" == b"a" && 0x10 == 16 && (true ? 1 : 2) == 1', '{}', true],
  ['args.a * 2 + 1 == 6 && args.b % 2 == 1', '{"a":2.5,"b":3}', true],
  ['args.b % 0 != 1', '{"b":3}', 'error'],
  ['size(args) == 1 && args.a.filter(run, run > 1).map(x, x > 2, x + 1) == [4]', '{"a":[1,2,3]}', true],
  ['args.a.exists_one(x, x.n == 1) && args.a[1].n == 2', '{"a":[{"n":1},{"n":2}]}', true],
  ['args.missing == 1 || true', '{}', true],
]);

table('keys of the prototype are data', [
  ['args.a == 1 && args.constructor == "x"', '{"a":1,"constructor":"x"}', true],
  ['args.a.b == 1', '{"a":{"constructor":{"name":"z"},"b":1}}', true],
  ['has(args.admin)', '{"__proto__":{"admin":true}}', false],
  ['args["__proto__"].admin', '{"__proto__":{"admin":true}}', true],
  ['has(args.toString) || "constructor" in args || args.a in {"x": 1}', '{"a":"constructor"}', false],
  ['user.claims.org.constructor.name == "y" && "a" in user.claims.org.tags', '{}', true],
]);

table('within', [
  ['args.p.within("/srv/docs")', '{"p":"/srv/docs"}', true],
  ['args.p.within("/srv/docs/")', '{"p":"//srv/./docs/a/../%2e%2e/#?"}', true],
  ['args.p.within("/")', '{"p":"/a"}', true],
  ['args.p.within("/caf\\u00e9")', '{"p":"/cafe\\u0301/a"}', true],
  ['args.p.within("/home/" + user.id)', '{"p":"/home/alice/a"}', true],
  ['args.p.within("/srv/docs")', '{"p":"/srv/docs-private"}', false],
  ['args.p.within("/srv/docs")', '{"p":"/srv/docs/a//../../x"}', false],
  ['args.p.within("/srv/docs")', '{"p":"docs/a"}', 'error'],
  ['args.p.within("/srv/docs")', '{"p":"~/a"}', 'error'],
  ['args.p.within("/srv/docs")', '{"p":["/srv/docs"]}', 'error'],
]);

table('look-alike keys', [
  ['args.path == "a"', '{"path":"a","Path":"b"}', 'look-alike'],
  ['!has(args.path)', '{"Path":"b"}', 'look-alike'],
  ['args["paths"] == 1', '{"paths":1,"pathſ":2}', 'look-alike'],
  ['args.a.b == 1', '{"a":{"b":1,"B":2}}', 'look-alike'],
  ['!("force" in args)', '{"FORCE":true}', 'look-alike'],
  ['args.all.all(item, item.kind == 1)', '{"all":[{"kind":1,"\\u212aind":2}]}', 'look-alike'],
  ['args[args.field] == 1', '{"field":"n","n":1,"N":2}', 'look-alike'],
  ['args.all(key, key != "force")', '{"Force":true}', 'look-alike'],
  ['args.all(key, !(key in ["force"]))', '{"Force":true}', 'look-alike'],
  ['args.a != {"force": true}', '{"a":{"Force":true}}', 'look-alike'],
  ['true || args.a == 1', '{"A":1}', 'look-alike'],
  ['args.a == 1', '{"a":1,"b":{"A":1},"http_proxy":1,"HTTP_PROXY":2}', true],
  ['args.a != "force"', '{"a":"Force"}', true],
]);

test('a look-alike is named, found among many keys, and matters only where the rule selects the caller', () => {
  const args = { amount: 1, ...Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`k${n}`, n])), Amount: 5000 };
  const rules = [{ effect: 'deny', tools: ['t'], who: ['user:alice'], when: 'args.amount > 1000' }];
  expect(asking({ default: 'allow', rules }).call('t', args).message).toContain('"Amount"');
  expect(brief(asking({ default: 'allow', rules }, user('bob')).call('t', args))).toBe('allow default');
});

test('matches() searches, in linear time', () => {
  expect(outcome('args.a.matches("b+") && !args.a.matches("^" + user.id)', '{"a":"abc"}')).toBe(true);
  expect(outcome('args.a.matches("^(a+)+$")', `{"a":"${'a'.repeat(50_000)}!"}`)).toBe(false);
  expect(outcome('"a".matches(args.a)', `{"a":"${'a'.repeat(1001)}"}`)).toBe('error');
});

test('an anonymous caller has no id to match', () => {
  expect(outcome('args.owner == user.id', '{"owner":""}', ANONYMOUS)).toBe('error');
  expect(outcome('has(user.id)', '{}', ANONYMOUS)).toBe(false);
});

test('an error never grants', () => {
  const rule = { tools: ['t'], when: 'args.missing > 1' };
  expect(brief(asking({ rules: [{ ...rule, effect: 'allow' }] }).call('t'))).toBe('deny default');
  expect(brief(asking({ default: 'allow', rules: [{ ...rule, effect: 'deny' }] }).call('t'))).toBe(
    'deny condition_error',
  );
});
