import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadPolicyFile, policyFromValue } from '../../../src/config/policy/policy-file.js';
import { idleEntries } from '../../../src/operator/lint/idle-entries.js';
import { lintPolicy } from '../../../src/operator/lint/lint.js';
import { Survey } from '../../../src/operator/lint/survey.js';
import { decide } from '../../../src/policy/decide.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { run } from '../../cli/support.js';
import { configText, folderWith } from '../../config/support.js';

const found = (text: string) =>
  lintPolicy(policyFromValue(parse(`{ ${text} }`))).map(({ code, message }) => `${code} ${message.split(':')[0]}`);

test.each([
  ['allow: { tools: [ab] }, rules: [{ effect: deny, tools: ["a*"] }]', 'overruled allow.tools[0]'],
  ['deny: { tools: ["a*"] }, rules: [{ effect: allow, tools: ["ab*", ab] }]', 'overruled rules[0].tools[0]'],
  ['allow: { resources: ["FILE:///a/b"] }, deny: { resources: ["file:///a/*"] }', 'overruled allow.resources[0]'],
  ['allow: { tools: [a, a] }', 'duplicate allow.tools[1]'],
  ['rules: [{ effect: deny, tools: [a] }, { name: n, effect: deny, tools: [a] }]', 'duplicate rules[1].tools[0]'],
  ['allow: { tools: ["a*"] }, require: [{ tools: ["b*", "*b"], scopes: [s] }]', 'nothing_admitted require[0].tools[0]'],
  ['default: allow, rules: [{ effect: allow, tools: [a], who: ["user:u"] }]', 'restricts_nobody rules[0].tools[0]'],
  [
    'allow: { tools: ["*"] }, rules: [{ effect: allow, tools: [a], who: ["user:u"] }]',
    'restricts_nobody rules[0].tools[0]',
  ],
  ['roles: { a: ["role:b"], b: [], c: [] }, trusted: ["Role:a"]', 'unused_role roles.c'],
  [`roles: { a: [], b: [] }, rules: [{ effect: deny, tools: [t], when: '"a" in user.roles' }]`, 'unused_role roles.b'],
])('warns of %s', (text, warning) => expect(found(text)).toEqual([warning]));

test.each([
  'allow: { tools: [a] }, rules: [{ effect: deny, tools: [a], who: [authenticated] }]',
  'allow: { tools: ["a*"] }, deny: { tools: [ab], prompts: ["*"] }',
  'default: allow, deny: { tools: ["a*"] }, rules: [{ effect: allow, tools: [ab], methods: [m], who: ["user:u"] }]',
  'allow: { resources: ["x://h/a?q=*"] }, require: [{ resources: ["x://h/a"], scopes: [s] }]',
  'roles: { a: [] }, trees: [{ root: "x://h/", owner: "role:a" }], require: [{ resources: ["x://h/*"], scopes: [s] }]',
  'roles: { a: [] }, rules: [{ effect: allow, tools: [t], when: "args.role in user.roles" }]',
])('finds nothing in %s', (text) => expect(found(text)).toEqual([]));

test('removing what is called idle changes no decision, in random policies', () => {
  let seed = 7;
  const pick = <T>(items: T[]): T => {
    seed = (seed * 48271) % 2147483647;
    return items[seed % items.length];
  };
  const tools = () => [0, 1].map(() => pick(['a', 'b', 'ab', 'ba', 'a*', '*a', 'b*', 'a*b', '*b*', '*']));
  const who = () => pick([{}, ...['user:u', 'group:g', 'role:r', 'authenticated'].map((one) => ({ who: [one] }))]);
  const rule = () => ({
    effect: pick(['allow', 'deny']),
    tools: tools(),
    ...who(),
    ...pick([{}, {}, { when: 'args.x' }]),
  });
  const callers = [
    ANONYMOUS,
    ...['u', 'v'].flatMap((id) => [[], ['g']].map((groups) => ({ ...ANONYMOUS, auth: 'jwt' as const, id, groups }))),
  ];
  const requests = ['a', 'b', 'ab', 'ba', 'aab', 'bb', 'c'].flatMap((name) =>
    [true, false].map((x) => ({ type: 'tool' as const, name, method: 'tools/call', args: { x } })),
  );
  const answers = (document: object) => {
    const policy = policyFromValue(document);
    return callers.flatMap((caller) => requests.map((one) => decide(policy, caller, one, { now: 0 }).decision)).join();
  };
  let removed = 0;
  for (let round = 0; round < 150; round++) {
    const document = {
      default: pick(['allow', 'deny', 'deny'] as const as ('allow' | 'deny')[]),
      roles: { r: [pick(['user:u', 'group:g', 'anyone'])] },
      allow: { tools: tools().slice(pick([1, 2])) },
      deny: { tools: tools().slice(pick([1, 2])) },
      rules: [rule(), rule(), rule()],
      require: [{ tools: tools(), scopes: ['s'] }],
    };
    const before = answers(document);
    for (const { path } of [...idleEntries(new Survey(document))]) {
      path.slice(0, -1).reduce((holder, step) => holder[step], document)[path.at(-1)] = 'never-called';
      removed++;
    }
    expect(answers(document), `round ${round}`).toBe(before);
  }
  expect(removed).toBeGreaterThan(150);
});

test('says nothing of entries that an include generates', () => {
  const folder = folderWith({
    'p.yaml': 'include: [{ skillport: none.json }]\nrules: [{ effect: deny, tools: ["*"] }]\nallow: { tools: [a] }\n',
  });
  const warnings = lintPolicy(loadPolicyFile(join(folder, 'p.yaml')));
  expect(warnings).toMatchObject([{ code: 'overruled', line: 3 }]);
});

test('check passes with warnings unless strict, and gives errors as data', async () => {
  const folder = folderWith({ 'p.yaml': 'roles:\n  idle: []\n', 'bad.yaml': 'defalt: deny\n' });
  const stderr = 'warning: p.yaml:2:3: roles.idle: nothing uses this role\n';
  const [plain, strict, bad] = await Promise.all([
    run(folder, 'check', '--policy', 'p.yaml'),
    run(folder, 'check', '--policy', 'p.yaml', '--strict'),
    run(folder, 'check', '--policy', 'bad.yaml', '--json'),
  ]);
  expect(plain).toEqual({ code: 0, stdout: 'p.yaml is valid\n', stderr });
  expect([strict.code, bad.code]).toEqual([1, 2]);
  expect(JSON.parse(bad.stdout)).toMatchObject({ valid: false, errors: [{ file: 'bad.yaml', line: 1 }] });
}, 60_000);

test('check --live compares a policy with server-everything', async () => {
  const main = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-everything/dist/index.js');
  const folder = folderWith({
    'postern.yaml': configText({}, { url: undefined, command: [process.execPath, main, 'stdio'] }),
    'policy.yaml': 'allow:\n  tools: [ecoh, "get-*"]\ndeny: { tools: [get-env] }\n',
  });
  const { code, stdout } = await run(folder, 'check', '--live', '--json');
  const { warnings } = JSON.parse(stdout);
  expect(code).toBe(0);
  expect(warnings.filter((one) => one.code === 'unknown_name')).toMatchObject([
    { line: 2, server: 'files', message: expect.stringContaining('did you mean "echo"?') },
  ]);
  const uncallable = warnings.filter((one) => one.code === 'uncallable_tool').map(({ message }) => message);
  expect(uncallable).toContain('nobody can call the tool "echo", as nothing admits it');
  expect(uncallable.join()).not.toContain('"get-');
}, 60_000);

test('check --live compares arguments with the schemas, and check warns of a star in admins', async () => {
  const main = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-everything/dist/index.js');
  const server = { url: undefined, command: [process.execPath, main, 'stdio'] };
  const folder = folderWith({
    'postern.yaml': configText({ admins: ['user:*@example.com'], store: { path: 'data' } }, server),
    'policy.yaml': 'allow: { tools: ["*"] }\nrequire: [{ tools: [echo], when: args.mesage == "hi" }]\n',
  });
  const { warnings } = JSON.parse((await run(folder, 'check', '--live', '--json')).stdout);
  expect(warnings.filter(({ code }) => code)).toMatchObject([
    { code: 'plain_star', message: expect.stringContaining('admins: * is a plain character') },
    { code: 'unknown_argument', line: 2, message: expect.stringContaining('the nearest is args.message') },
  ]);
}, 60_000);
