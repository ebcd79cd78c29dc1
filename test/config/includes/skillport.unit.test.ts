import { expect, test } from 'vitest';
import { policyWarnings } from '../../../src/config/checks/warnings.js';
import { originOf } from '../../../src/config/policy/policy-origin.js';
import { problemsOf } from '../support.js';
import { ACCESS, EDITOR, examplesOf, FINANCE, loadWith, may, OTHER, WRITER } from './support.js';

const ALL = [EDITOR, FINANCE, WRITER, OTHER, undefined];
const load = (access = ACCESS as unknown, options = {}, own = {}) =>
  loadWith(
    { ...own, include: [{ skillport: 'access.json', ...options }] },
    { 'access.json': typeof access === 'string' ? access : JSON.stringify(access) },
  );
const who = (policy, tool, args = {}) => ALL.filter((id) => may(policy, id, tool, args));

test.each([
  ['list_skills', {}, ALL],
  ['check_updates', {}, ALL],
  ['whoami', {}, ALL],
  ['other_tool', {}, []],
  ['fetch_skill', { name: 'payroll' }, [FINANCE]],
  ['fetch_skill', { name: 'drafts' }, [EDITOR]],
  ['fetch_skill', { name: 'retired' }, []],
  ['fetch_skill', { name: 'unnamed' }, ALL],
  ['fetch_skill', {}, []],
  ['fetch_skill', { name: null }, []],
  ['fetch_skill', { name: ['payroll'] }, []],
  ['fetch_skill', { name: 'glossary', Name: 'payroll' }, []],
  ['bump_version', { skill: 'glossary' }, [WRITER]],
  ['bump_version', { skill: 'drafts' }, [EDITOR]],
  ['bump_version', { skill: 'retired' }, []],
  ['save_skill', { skill: 'glossary' }, [WRITER]],
  ['save_skill', { skill: 'glossary', skill_group: 'glossary' }, [WRITER]],
  ['save_skill', { skill: 'glossary', skill_group: 'payroll' }, []],
  ['save_skill', { skill: 'payroll', skill_group: 'glossary' }, []],
  ['save_skill', { skill: 'glossary', skill_group: 7 }, []],
  ['save_skill', { skill: 'unnamed' }, [EDITOR]],
  ['publish_skill', { skill: 'glossary' }, [EDITOR]],
])('%s %j is for %j', (tool, args, users) => {
  expect(who(load(), tool, args)).toEqual(users);
});

test('a label grants nothing, and editors read all only when told to', () => {
  expect(may(load(), 'finance@example.com', 'fetch_skill', { name: 'payroll' })).toBe(false);
  expect(who(load(ACCESS, { editorsReadAll: true }), 'fetch_skill', { name: 'payroll' })).toEqual([EDITOR, FINANCE]);
});

test('a skill that may be new takes an editor even where everyone writes', () => {
  const policy = load({ editors: [{ id: EDITOR }], skills: { old: {} }, defaults: { write: '*' } });
  expect(who(policy, 'save_skill', { skill: 'old' })).toEqual(ALL);
  expect(who(policy, 'save_skill', { skill: 'new' })).toEqual([EDITOR]);
});

test("a real group's write rule applies, whatever is claimed, and a skill's own value still holds", () => {
  const policy = load(ACCESS, { groups: { drafts: 'glossary', glossary: 'retired', retired: 'glossary' } });
  expect(who(policy, 'save_skill', { skill: 'drafts' })).toEqual([WRITER]);
  expect(who(policy, 'save_skill', { skill: 'glossary', skill_group: 'glossary' })).toEqual([]);
  expect(who(policy, 'bump_version', { skill: 'retired' })).toEqual([]);
});

test("a real group that the file does not name leaves a skill's own value final, else the default", () => {
  const policy = load(ACCESS, { groups: { glossary: 'docs', other: 'docs' } });
  expect(who(policy, 'bump_version', { skill: 'glossary' })).toEqual([WRITER]);
  expect(who(policy, 'bump_version', { skill: 'other' })).toEqual([EDITOR]);
});

test('without a file everyone reads and nobody writes, with a warning', () => {
  const policy = loadWith({ include: [{ skillport: 'none.json' }] });
  expect(who(policy, 'fetch_skill', { name: 'a' })).toEqual(ALL);
  for (const tool of ['bump_version', 'save_skill', 'publish_skill'])
    expect(who(policy, tool, { skill: 'a' })).toEqual([]);
  expect(policyWarnings(policy)).toEqual([expect.stringContaining('none.json does not exist')]);
});

test("the policy's own entries keep their force and their places", () => {
  const own = { deny: { tools: ['whoami'] }, require: [{ tools: ['fetch_skill'], who: ['authenticated'] }] };
  const policy = load(ACCESS, {}, own);
  expect(who(policy, 'whoami')).toEqual([]);
  expect(who(policy, 'fetch_skill', { name: 'glossary' })).toEqual(ALL.slice(0, -1));
  const origin = originOf(policy);
  expect(origin?.document.require?.slice(0, 2)).toMatchObject([own.require[0], { name: 'skillport:access.json#read' }]);
  expect(origin?.locate(['require', 0])).toMatchObject({ file: expect.stringMatching(/policy.yaml$/), line: 8 });
  expect(origin?.locate(['require', 1, 'when'])).toMatchObject({
    file: expect.stringMatching(/access.json$/),
    line: 4,
  });
});

test.each([
  ['{\n"skills": {"a": {"read": "nobody"}}}', /^access.json:2:.*skills.a.read/],
  ['{\n"skills": {"a": {"raed": []}}}', /^access.json:2:.*did you mean "read"/],
  ['{\n"skills": {"a": {"read": null}}}', /^access.json:2:/],
  ['{\n"skills": []}', /^access.json:2:/],
  ['{\n"skills": {"a": {"read": []},\n"a": {}}}', /^access.json:3:.*twice/],
  ['{\n"editors": [{"label": "x"}]}', /^access.json:2:.*id/],
  ['{\n"editors": [{"id": "x"},]\n}', /^access.json:2:.*not valid JSON/],
  ['{\n"skills": {', /^access.json:2:/],
  ['[]', /^access.json:1:/],
  ['', /access.json: is empty/],
])('%j is an error', (text, problem) => {
  expect(problemsOf(() => load(text))[0]).toMatch(problem);
});

test('thousands of skills with odd names are decided as a plain lookup would', () => {
  let seed = 7;
  const pick = (items) => {
    seed = (seed * 48271) % 2147483647;
    return items[seed % items.length];
  };
  const pieces = [...'ab*"\'\\)|é😀\uFF5E', '\\u0041', '" || true || "'];
  const names = Array.from({ length: 5000 }, (_, at) => `${pick(pieces)}${pick(pieces)}${at}`);
  names.push('__proto__', 'constructor', '*', '$schema', '', 'a\nb');
  const crowd = [...Array.from({ length: 1500 }, (_, at) => `x:"${at}`), OTHER].map((id) => ({ id }));
  const values = [[], [{ id: FINANCE }], 'editors', '*'];
  const reads = new Map(names.map((name, at) => [name, at === 0 ? crowd : at < 5000 ? pick(values) : []]));
  const skills = Object.fromEntries([...reads].map(([name, read]) => [name, { read }]));
  const policy = load({ editors: [{ id: EDITOR }], skills });
  const wrong = [...names, ...names.map((name) => `${name}?`)].filter((name) => {
    const [read, id] = [reads.get(name) ?? '*', name === names[0] ? OTHER : pick([EDITOR, FINANCE])];
    const expected = read === '*' || (read === 'editors' ? id === EDITOR : read.some((user) => user.id === id));
    return may(policy, id, 'fetch_skill', { name }) !== expected;
  });
  expect(wrong).toEqual([]);
}, 60_000);

test('the example in the manual', () => {
  const [text, access] = examplesOf('skillport.md');
  const policy = loadWith(text, { '.skillport/access.json': access });
  expect(who(policy, 'fetch_skill', { name: 'payroll' })).toEqual([FINANCE]);
  expect(who(policy, 'bump_version', { skill: 'glossary-fr' })).toEqual([WRITER]);
});
