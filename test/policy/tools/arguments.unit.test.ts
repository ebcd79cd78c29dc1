import { createRequire } from 'node:module';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { replay } from '../../../src/operator/replay/replay.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { logOf } from '../../operator/learn/support.js';
import { asking, brief, requiring, SEEDED } from '../support.js';
import { lockedPolicy, withLock } from './support.js';

const BY_SCHEMA = requiring({ args: { schema: true } });
const checking = (inputSchema) => (args) => withLock(BY_SCHEMA, [{ name: 't', inputSchema }]).call('t', args);
const of = (a, more = {}) => ({ type: 'object', properties: { a }, ...more });

test('ajv is loaded only by a policy with args.schema', () => {
  const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => /ajv.dist.2020/.test(file));
  compilePolicy(requiring({ args: { only: ['a'] }, when: 'tool.readOnly' }));
  expect(isLoaded()).toBe(false);
  compilePolicy(BY_SCHEMA);
  expect(isLoaded()).toBe(true);
});

test('args.only refuses any other key, and leaves the tool listed', () => {
  const { call, list } = asking(requiring({ args: { only: ['namespace'] } }));
  expect([call('t'), call('t', { namespace: 'a' }), list('t')].map(brief)).toEqual(Array(3).fill('allow default'));
  for (const key of ['allNamespaces', 'Namespace', '__proto__', '']) {
    expect(call('t', JSON.parse(`{"${key}":null}`))).toMatchObject({
      reason: 'arguments',
      message: `The argument "${key}" is not allowed.`,
    });
  }
  expect(brief(asking(requiring({ args: { only: [] } })).call('t', { a: 1 }))).toBe('deny arguments');
});

describe('args.schema', () => {
  test.each([
    [of({ type: 'string' }), 'x', 1, '"a" must be string'],
    [of({ enum: ['x', { b: 1 }] }), { b: 1 }, { b: 2 }, 'allowed values'],
    [of({ pattern: '^\\u0061+$' }), 'aa', 'aa\n', 'must match pattern'],
    [
      of({ uniqueItems: true }),
      [1, '1'],
      [
        { x: 1, y: 2 },
        { y: 2, x: 1 },
      ],
      'must not repeat',
    ],
    [of({ items: [{ type: 'string' }], additionalItems: false }), ['x'], ['x', 'y'], 'more than 1'],
    [of({ minimum: 1, exclusiveMinimum: true }), 2, 1, '> 1'],
    [of({ type: 'string', nullable: true, format: 'unheard-of' }), null, 1, 'must be'],
    [of({ required: ['constructor'] }), { constructor: 1 }, {}, 'required'],
    [of({ additionalProperties: false }), {}, { z: 1 }, 'must not have the key "z"'],
    [
      of({ $ref: '#/definitions/n' }, { definitions: { n: { items: { $ref: '#/definitions/n' }, type: 'array' } } }),
      [[[]]],
      [[1]],
      'must be array',
    ],
    [of({ $ref: '#/$defs/a~1b' }, { $async: true, $defs: { 'a/b': { const: 1 } } }), 1, 2, 'constant'],
  ])('%j', (schema, good, bad, message) => {
    expect(brief(checking(schema)({ a: good }))).toBe('allow default');
    expect(checking(schema)({ a: bad })).toMatchObject({
      reason: 'arguments',
      message: expect.stringContaining(message),
    });
  });

  test('refuses a look-alike of an argument, and changes no argument', () => {
    expect(checking(of({ const: 'x' }))({ a: 'x', A: 'y' }).message).toMatch(/look-alike/);
    const args = {};
    expect(brief(checking(of({ default: 1 }))(args))).toBe('allow default');
    expect(args).toEqual({});
  });

  const doubling = Object.fromEntries(
    Array.from({ length: 60 }, (_, n) => [n, n === 59 ? {} : { allOf: Array(2).fill({ $ref: `#/$defs/${n + 1}` }) }]),
  );
  test.each([
    ['a remote $ref', of({ $ref: 'http://127.0.0.1:1/schema' }), 1, 'not a pointer into'],
    ['a $ref to nothing', of({ $ref: '#/constructor' }), 1, 'leads nowhere'],
    ['an endless $ref', { $ref: '#' }, 1, 'nested too deeply'],
    ['references that double', of({ $ref: '#/$defs/0' }, { $defs: doubling }), 1, 'limits.workSteps'],
    ['too many parts', { anyOf: Array(501).fill({}) }, 1, 'more than 500 parts'],
    ['too much text', { description: 'x'.repeat(200_000) }, 1, 'longer than'],
    ['many dependent names', { dependentRequired: { b: Object.keys(Array(101).fill(0)) } }, 1, 'dependent names'],
    ['many older dependencies', { dependencies: { b: Object.keys(Array(101).fill(0)) } }, 1, 'dependent names'],
    [
      'a long name above many parts',
      { properties: { ['k'.repeat(9000)]: { allOf: Array(40).fill({}) } } },
      1,
      'too long',
    ],
    ['a pattern that folds wide ranges', of({ pattern: `(?i)${'[B-\u{1e942}]?'.repeat(12)}` }), 'a', 'too large'],
    ['a pattern of many Unicode classes', of({ pattern: `[${'\\pL'.repeat(300)}]` }), 'a', 'too large'],
    ['no schema', undefined, 1, 'missing'],
    ['a pattern that backtracks', of({ pattern: '^(a+)+$' }), `${'a'.repeat(200)}!`, 'must match pattern'],
    ['a look-ahead', of({ pattern: '^(?!x)' }), 'a', 'not RE2'],
    ['a huge pattern', of({ pattern: '.{1000}'.repeat(20) }), 'a', 'too large'],
    ['a pattern on long text', of({ pattern: '[a-z]{900}x' }), 'a'.repeat(100_000), 'limits.workSteps'],
    [
      'many branches on many items',
      of({ items: { allOf: Array(100).fill({}) } }),
      Array(20_000).fill(1),
      'limits.workSteps',
    ],
  ])('refuses, with the cause: %s', (_, schema, a, message) => {
    const reason = message === 'limits.workSteps' ? 'too_large' : 'arguments';
    expect(checking(schema)({ a })).toMatchObject({ reason, message: expect.stringContaining(message) });
  });

  test('a huge pattern is never compiled, so it leaves room for the others', () => {
    const huge = ['a{1000}'.repeat(20), `(${'a'.repeat(20)}[)][(]){1000}`, `(${'a'.repeat(20)})(?s){1,1000}`];
    for (const pattern of huge) {
      const check = checking({ properties: { a: { pattern }, b: { pattern: '^b$' } } });
      expect(brief(check({ b: 'b' }))).toBe('allow default');
      expect(check({ a: 'a' }).message).toContain('too large');
    }
  });

  test.each([
    [z.uuid(), '123e4567-e89b-42d3-a456-426614174000'],
    [z.ipv6(), '2001:db8::1'],
    [z.iso.datetime(), '2026-01-02T03:04:05Z'],
    [z.string().regex(/^\p{L}[\p{L}\p{N} ]{0,254}$/u), 'Zoë 2'],
  ])('runs the patterns that zod writes: %#', (type, a) => {
    const check = checking(z.toJSONSchema(z.object({ a: type })));
    expect(brief(check({ a }))).toBe('allow default');
    expect(check({ a: '!' }).message).toContain('must match pattern');
  });

  test('a pattern that cannot run fails only the calls that reach it, and large plain arguments pass', () => {
    expect(brief(checking(of({ pattern: '^(?!x)' }))({}))).toBe('allow default');
    expect(brief(checking(of({ type: 'string' }))({ a: 'x'.repeat(4e6) }))).toBe('allow default');
    const a = Array.from({ length: 20_000 }, (_, n) => n);
    expect(brief(checking(of({ items: { type: 'integer' }, uniqueItems: true }))({ a }))).toBe('allow default');
  });

  test('the bounded copy answers as plain ajv does on the original', () => {
    const { Ajv2020 } = createRequire(import.meta.url)('ajv/dist/2020.js');
    const ajv = new Ajv2020({ strict: false });
    const key = fc.constantFrom('p', 'q');
    const { value, schema } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(0, 1, 2.5, 'a', 'ab', null, true),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(key, tie('value'), { noNullPrototype: true }),
      ),
      schema: fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(
          true,
          { type: 'string' },
          { type: 'integer' },
          { enum: [1, 'a', []] },
          { pattern: 'b$' },
          { uniqueItems: true },
          { required: ['p'] },
          { maximum: 1 },
          { $ref: '#/$defs/list' },
        ),
        ...['items', 'not', 'additionalProperties', 'unevaluatedProperties'].map((word) =>
          fc.record({ [word]: tie('schema') }),
        ),
        ...['anyOf', 'oneOf', 'allOf', 'prefixItems'].map((word) =>
          fc.record({ [word]: fc.tuple(tie('schema'), tie('schema')) }),
        ),
        fc.record({ properties: fc.dictionary(key, tie('schema')) }),
      ),
    }));
    const agree = (part, values) => {
      const whole = JSON.parse(
        JSON.stringify(of(part, { $defs: { list: { type: 'array', items: { $ref: '#/$defs/list' } } } })),
      );
      const { call } = withLock(BY_SCHEMA, [{ name: 't', inputSchema: whole }]);
      for (const a of values) expect(call('t', { a }).decision === 'allow').toBe(ajv.validate(whole, { a }));
    };
    fc.assert(fc.property(schema, fc.array(value, { minLength: 8, maxLength: 8 }), agree), { ...SEEDED, numRuns: 100 });
  });

  test('goes only with tools', () => {
    expect(() => compilePolicy(requiring({ prompts: ['p'], args: { schema: true } }))).toThrow('goes only with tools');
  });

  test('replay cannot tell where the log lacks what is validated', async () => {
    const policy = lockedPolicy(BY_SCHEMA, [{ name: 't', inputSchema: of({ type: 'integer' }) }]);
    const why = async (line) => (await replay([logOf({ name: 't', ...line })], policy)).changes[0].why;
    expect(await why({ args: { a: 'x' } })).toBe('arguments: require[0]');
    expect(await why({ args: { a: '[redacted]' }, redacted: ['/a'] })).toContain('redacted arguments');
    expect(await why({})).toContain('lacks: arguments');
  });
});

describe('a string that holds JSON', () => {
  const NOT_PROD = requiring({ when: 'args.ns != "prod" && args.ns != null' });
  const tool = (properties, title?) => [{ name: 't', inputSchema: { title, properties } }];

  test.each(
    ['["prod"]', 'null', ' \n\tnull\r', '{"a":1,"a":2}', '[NaN]', '[-Infinity]', `["${'x'.repeat(300_000)}"]`].map(
      (ns) => [ns.slice(0, 20), ns],
    ),
  )('%j must pass as JSON too, unless the parameter is a plain string', (_, ns) => {
    expect(asking(NOT_PROD).call('t', { ns }).decision).toBe('deny');
    expect(withLock(NOT_PROD, tool({ ns: { anyOf: [{ type: 'string' }, {}] } })).call('t', { ns }).decision).toBe(
      'deny',
    );
    expect(
      withLock(NOT_PROD, tool({ ns: { type: 'string', title: 'ns' } }, 'tArguments')).call('t', { ns }).decision,
    ).toBe('deny');
    expect(
      withLock(NOT_PROD, tool({ ns: { type: 'string', title: 'Ns' } }, 'tArguments')).call('t', { ns }).decision,
    ).toBe('allow');
  });

  test.each(['"prod"', '1', 'true', 'NaN', '[draft] notes', 'nullable', "['prod']", '\ufeff[]'])(
    '%j stays text',
    (ns) => {
      expect(asking(NOT_PROD).call('t', { ns }).decision).toBe('allow');
    },
  );

  test('counts only where a condition reads it, at the top level of a tool call', () => {
    const { call } = asking(requiring({ when: 'args.path.within("/srv") && has(args.content) && args.o.k != "x"' }));
    expect(call('t', { path: '/srv/a.json', content: '{"a":1}', o: { k: '[]' } }).decision).toBe('allow');
  });

  test('makes a deny rule apply, also through a computed key', () => {
    const document = {
      default: 'allow',
      rules: [{ effect: 'deny', tools: ['t'], when: 'args.exists(k, args[k] == null)' }],
    };
    expect(['x', 'null'].map((a) => brief(asking(document).call('t', { a })))).toEqual(['allow default', 'deny rule']);
  });

  test('is tried with some strings parsed and others not', () => {
    const { call } = asking(requiring({ when: '(args.a == null) == (args.b == null)' }));
    expect(brief(call('t', { a: 'null', b: 'null' }))).toBe('deny condition');
  });
});
