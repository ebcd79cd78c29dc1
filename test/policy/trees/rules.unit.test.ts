import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { compilePolicy } from '../../../src/policy/compile.js';
import { decide } from '../../../src/policy/decide.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { nodeSchema } from '../../../src/policy/trees/node.js';
import { effectiveMode } from '../../../src/policy/trees/tree.js';
import { alice, asking, brief, NOW, user } from '../support.js';

const PAGE = readFileSync('docs/guides/trees.md', 'utf8');
const EXAMPLE = parse(/```yaml\n(.*?)```/s.exec(PAGE)?.[1] ?? '');
const bob = user('bob');
const tree = (nodes, more = {}) => ({ root: 'pod://alice/', owner: 'user:alice', nodes, ...more });
const PUBLIC = { mode: 'public' };
const PRIVATE = { mode: 'private' };
const OPEN = { '': PUBLIC, 'secret/': PRIVATE, 'café.md': PRIVATE };

describe('the documented example', () => {
  const rows = [...PAGE.matchAll(/^\| `(pod:.*?)` \| (.*?) \| (.*?) \|$/gm)].map((row) => row.slice(1));
  it.each(rows)('%s is read by %s and listed to %s', (uri, readers, viewers) => {
    const allowed = (listing) =>
      ['alice', 'bob', 'carol'].filter(
        (id) => asking(EXAMPLE, user(id)).ask('resource', uri, { listing }).decision === 'allow',
      );
    expect([allowed(false).join(', '), allowed(true).join(', ')]).toEqual([readers, viewers]);
  });

  it('names the deciding node, and says whether a read is public', () => {
    const { read } = asking(EXAMPLE, bob);
    const rule = 'tree pod://alice/notes/';
    expect(read('pod://alice/notes/a/b')).toEqual({
      decision: 'allow',
      reason: 'visibility',
      rule,
      isPublicInTree: false,
    });
    expect(read('pod://alice/drop/a')).toEqual({
      decision: 'deny',
      reason: 'visibility',
      rule: 'tree pod://alice/drop/',
    });
    expect(read('pod://alice/profile/card#me').isPublicInTree).toBe(true);
    expect(read('pod://alice/link.md').isPublicInTree).toBe(false);
  });
});

it('starts a Solid layout with its seven nodes, which the file may replace', () => {
  const nodesOf = (nodes) => compilePolicy({ trees: [tree(nodes, { layout: 'solid' })] }).trees.all[0].nodes;
  expect([...nodesOf({})].map(([key, { mode, inherit }]) => `${key} ${mode} ${inherit}`)).toEqual([
    ' private true',
    'private/ private true',
    'settings/ private true',
    'profile/ public true',
    'public/ public true',
    'profile/card public false',
    'index.html public false',
  ]);
  expect(nodesOf({ 'public/': PRIVATE }).get('public/')?.mode).toBe('private');
});

it('takes a bare id or a WebID for a user', () => {
  const webId = 'https://bob.example/profile/card#me';
  const document = { trees: [tree({ '': { mode: 'friends' } }, { friends: [webId, 'carol', 'Group:dev'] })] };
  const callers = [user(webId), user('carol'), user('dan', { groups: ['dev'] }), bob, ANONYMOUS];
  const answers = callers.map((caller) => asking(document, caller).read('pod://alice/a').decision);
  expect(answers).toEqual(['allow', 'allow', 'allow', 'deny', 'deny']);
});

describe('in the order', () => {
  const secret = 'pod://alice/secret/a';
  const open = 'pod://alice/a';
  const all = { resources: ['pod://*'] };
  const literal = { effect: 'allow', resources: [secret] };
  it.each([
    [{ deny: all }, alice, open, 'deny deny_list'],
    [{ rules: [{ effect: 'deny', ...all }] }, alice, open, 'deny rule'],
    [{ rules: [literal] }, bob, secret, 'allow rule'],
    [{ rules: [{ effect: 'allow', ...all }] }, bob, secret, 'deny visibility'],
    [{ allow: { resources: [secret] }, default: 'allow' }, bob, secret, 'deny visibility'],
    [{ require: [{ ...all, scopes: ['read'] }] }, alice, open, 'deny scope'],
    [{ trusted: ['user:bob'] }, bob, secret, 'allow trusted'],
    [{ mode: 'shadow' }, bob, secret, 'deny visibility'],
    [{ mode: 'shadow', deny: all }, bob, secret, 'deny visibility'],
    [{ mode: 'shadow', rules: [{ effect: 'deny', ...all }] }, bob, secret, 'deny visibility'],
    [{ mode: 'shadow' }, bob, 'pod://ALICE/secret/a', 'deny visibility'],
    [{ mode: 'shadow', deny: all }, bob, open, 'deny deny_list shadow'],
  ])('%j, case %#', (more, caller, uri, expected) => {
    expect(brief(asking({ trees: [tree(OPEN)], ...more }, caller).read(uri))).toBe(expected);
  });

  it('keeps what a literal rule admits out of shared caches', () => {
    expect(asking({ trees: [tree(OPEN)], rules: [literal] }, bob).read(secret).isPublicInTree).toBe(false);
  });

  it('holds through require: resource in shadow mode, whatever else is denied', () => {
    const require = [
      { tools: ['t'], who: ['user:nobody'] },
      { tools: ['t'], resource: 'args.uris' },
      { tools: ['f'], resource: 'fileUri(args.path)' },
    ];
    const { call } = asking({ mode: 'shadow', trees: [tree(OPEN)], require }, bob);
    expect(brief(call('t', { uris: [open] }))).toBe('deny default shadow');
    expect(brief(call('t', { uris: ['other://a', secret] }))).toBe('deny visibility');
    expect(brief(call('t', { uris: [secret, 1] }))).toBe('deny condition_error');
    expect(brief(call('f', { path: 'secret/a' }))).toBe('deny condition_error');
  });

  it('lists a tool that needs an unlisted resource', () => {
    const require = [{ tools: ['t'], resource: '"pod://alice/link.md"' }];
    expect(asking({ ...EXAMPLE, default: 'allow', require }, bob).list('t').decision).toBe('allow');
  });
});

describe('spellings', () => {
  const trees = [tree(OPEN), tree(OPEN, { root: 'file:///srv/alice/' }), tree({}, { root: 'pod://closed/' })];
  const { read, ask } = asking({ default: 'allow', trees }, bob);
  it.each([
    ...['secret/a', '%73ecret/a', '%2573ecret/a', 'secret%2Fa', 'secret\\a', '/secret/a', 'x/../secret/a', './secret/a']
      .concat(['sec\tret/a', 'secret/../a', 'café.md?x', 'café.md#x', 'café.md/', 'cafe\u0301.md', 'caf%C3%A9.md'])
      .flatMap((path) => [`pod://alice/${path}`, `file:///srv/alice/${path}`]),
    ...['POD://alice', ' pod://alice', 'pod://ALICE', 'pod://alice:', 'pod://alice:1', 'pod://me@alice', 'pod:/alice']
      .concat(['file://localhost/srv/alice', 'file://srv/alice', 'file:/srv/alice'])
      .map((start) => `${start}/secret/a`),
    'file:///srv/alice/secret',
    'pod://closed',
  ])('%j is denied', (uri) => expect(brief(read(uri))).toBe('deny visibility'));

  it('leaves a sibling with the same prefix alone', () => {
    expect(brief(read('pod://alice/secrets/a'))).toBe('allow visibility');
    expect(read('file:///srv/alice2/secret/a')).toEqual({ decision: 'allow', reason: 'default' });
  });

  it('grants nothing by another reading', () => {
    const closed = asking({ trees: [tree({ 'a/b': PUBLIC, 'c/': PUBLIC })] }, bob);
    for (const path of ['a/b', 'c/', 'c/x']) expect(closed.read(`pod://alice/${path}`).decision).toBe('allow');
    for (const path of ['a/b/', 'c', 'C/x', 'c%2Fx', 'x?/c/', 'x/../c/x']) {
      expect(closed.read(`pod://alice/${path}`).decision, path).toBe('deny');
    }
    expect(closed.read('pod://alice:1/c/x').decision).toBe('deny');
  });

  it('judges a template as its own text', () => {
    const listed = (name) => ask('resource', name, { listing: true, template: true }).decision;
    expect([listed('pod://alice/{name}'), listed('pod://alice/secret/{name}')]).toEqual(['allow', 'deny']);
  });

  it('lets a URI deeper than any node inherit', () => {
    expect(brief(read(`pod://alice/secret/${'a/'.repeat(50_000)}`))).toBe('deny visibility');
  });
});

it('lets the innermost of nested trees decide', () => {
  const trees = [tree(OPEN), tree({}, { root: 'pod://alice/bob/', owner: 'bob' })];
  const answers = [alice, bob].map((caller) => asking({ trees }, caller).read('pod://alice/bob/a').decision);
  expect(answers).toEqual(['deny', 'allow']);
});

describe('run-time edits', () => {
  const policy = compilePolicy(EXAMPLE);
  const edits = { nodes: new Map([['public/', nodeSchema.parse({ mode: 'friends' })]]), friends: ['user:carol'] };
  const read = (caller, name, known, by = policy) =>
    brief(
      decide(by, caller, { type: 'resource', name, method: 'resources/read' }, { now: NOW, treeEdits: () => known }),
    );

  it('lie over the nodes and friends of the file', () => {
    expect(read(bob, 'pod://alice/public/a', edits)).toBe('deny visibility');
    expect(read(user('carol'), 'pod://alice/public/a', edits)).toBe('allow visibility');
    const from = 'pod://alice/public/';
    expect(effectiveMode(policy.trees.all[0], 'public/a', edits)).toMatchObject({ mode: 'friends', from });
  });

  it('deny reads in the tree while they are not known, in shadow mode too', () => {
    for (const each of [policy, compilePolicy({ ...EXAMPLE, mode: 'shadow' })]) {
      expect(read(bob, 'pod://alice/public/a', undefined, each)).toBe('deny unavailable');
    }
    expect(read(bob, 'pod://carol/a', undefined)).toBe('deny default');
  });

  it('find the one node that a URI names', () => {
    expect(policy.trees.locate('POD://ALICE/%6eotes/a%20*%3f')?.key).toBe('notes/a *%3F');
    expect(policy.trees.locate('pod://alice/')?.key).toBe('');
    expect(policy.trees.locate('pod://alice2/')).toBeUndefined();
    for (const path of ['a?b', 'a%2Fb', '/a'])
      expect(() => policy.trees.locate(`pod://alice/${path}`)).toThrow(/has a/);
  });
});

it.each([
  [[tree({ '': { mode: 'inherit' } })], 'a root cannot be inherit'],
  [[tree({}, { root: 'pod://alice' })], 'end in "/"'],
  [[tree({}, { root: 'pod://*/' })], 'not a pattern'],
  [[tree({}), tree({}, { root: 'POD://Alice/' })], 'trees[1].root: is also the root of trees[0]'],
  [[tree({ 'b/c': PRIVATE }), tree({}, { root: 'pod://alice/b/' })], 'lies in trees[1]'],
  [[tree({ a: PUBLIC, '%61': PRIVATE })], 'is the same node as "a"'],
  [[tree({ '/a': PRIVATE })], 'relative to the root'],
  [[tree({ 'a/*': PRIVATE })], 'not a pattern'],
  [[tree({ '../a': PRIVATE })], '".." segment'],
  [[tree({ 'a//b': PRIVATE })], 'doubled slash'],
  [[tree({ 'a#b': PRIVATE })], '%23'],
  [[tree({ ['a/'.repeat(64)]: PRIVATE })], '64 levels'],
  [[tree({}, { owner: 'anyone' })], 'an owner is a user'],
  [[tree({}, { friends: ['role:pals'] })], 'role "pals" is not defined'],
])('refuses a tree with no single meaning, case %#', (trees, message) => {
  expect(() => compilePolicy({ trees })).toThrow(message);
});

it('lets a file: node without its slash restrict what is below it, and grant nothing', () => {
  const nodes = { 'p/': PUBLIC, 'p/hr': PRIVATE, 'p/hr/open/': PUBLIC, 'p/link': { mode: 'unlisted' }, q: PUBLIC };
  const document = { trees: [tree(nodes, { root: 'file:///a/' }), tree(nodes)] };
  const { read } = asking(document, bob);
  expect(read('file:///a/p/hr/x/y')).toEqual({ decision: 'deny', reason: 'visibility', rule: 'tree file:///a/p/hr' });
  expect(read('file:///a/q/x').decision).toBe('deny');
  expect(read('file:///a/p/link/x')).toMatchObject({ decision: 'allow', isPublicInTree: false });
  for (const uri of ['file:///a/p/hr2/x', 'file:///a/p/hr/open/x', 'pod://alice/p/hr/x']) {
    expect(read(uri).decision, uri).toBe('allow');
  }
  expect(asking(document, alice).read('file:///a/p/hr/x').decision).toBe('allow');
});
