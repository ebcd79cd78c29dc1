import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MODES } from '../../src/policy/trees/node.js';
import { readWac } from '../../src/sharing/trees/wac/read.js';
import { writeWac } from '../../src/sharing/trees/wac/write.js';

const about = (uri = 'pod://a/n/') => ({
  uri,
  isContainer: uri.endsWith('/'),
  owner: 'user:https://a.example/#me',
  isSelf: (iri) => iri === uri,
  isFriendsList: () => false,
  faultOf: () => undefined,
});
const HEAD = '@prefix acl: <http://www.w3.org/ns/auth/acl#> . @prefix foaf: <http://xmlns.com/foaf/0.1/> .';
const grant = (who, more = '; acl:default <./>') =>
  `[] a acl:Authorization; ${who}; acl:accessTo <./>; acl:mode acl:Read ${more} .`;
const [BOB, FRIENDS] = ['acl:agent <https://b.example/#me>', 'acl:agentGroup <urn:postern:acp#friends>'];

test.for([
  [grant('acl:agentClass foaf:Agent'), { mode: 'public', inherit: true }],
  [grant(BOB), { mode: 'custom', agents: ['user:https://b.example/#me'] }],
  [grant(FRIENDS), { mode: 'friends' }],
  [grant('acl:agent <https://a.example/#me>'), { mode: 'private' }],
  [grant(BOB, ''), { inherit: false }],
] as const)('%s is %o', async ([text, node]) => {
  expect(await readWac(HEAD + text, about())).toMatchObject(node);
});

test.for([
  [grant(BOB, ', acl:Append'), 'acl:mode acl:Append'],
  [grant(BOB, '; acl:origin <https://app.example>'), 'acl:origin <https://app.example>'],
  [grant(BOB, '; acl:default <../>'), 'acl:default <pod://a/>'],
  [grant(BOB) + grant(FRIENDS), 'acl:agentGroup postern:friends'],
  [grant('acl:agentGroup <https://g.example/#all>'), 'other than the friends list'],
  [grant(BOB) + grant('acl:agent <https://c.example/>', ''), 'differs from other readers'],
  [grant(BOB, '; <urn:postern:acp#mode> "unlisted"'), 'contradicts'],
  ['', 'no acl:Authorization'],
  ['\n<a> <b>', 'line 2'],
])('%s is refused with "%s"', async ([text, message]) => {
  await expect(readWac(HEAD + text, about())).rejects.toThrow(message);
});

test('any node comes back from its Turtle, whatever its agents are called', async () => {
  const piece = fc.oneof(fc.constantFrom('> .', '<', '"', '\\', '\n', '/../', '%', '#'), fc.string({ unit: 'binary' }));
  const kind = fc.constantFrom('user:', 'user:https://b.example/', 'user:acl:', 'group:', 'role:');
  const agent = fc.tuple(kind, piece, piece).map((parts) => parts.join(''));
  const agents = fc.uniqueArray(fc.oneof(agent, fc.constantFrom('anyone', 'authenticated', about().owner)));
  const nodes = fc.record({ mode: fc.constantFrom(...MODES), agents, inherit: fc.boolean() });
  const check = fc.asyncProperty(nodes, fc.constantFrom(about(), about('pod://a/n')), async (node, subject) => {
    const back = await readWac(await writeWac(node, subject), subject);
    const agents = node.mode === 'custom' ? node.agents.toSorted() : [];
    expect({ ...back, agents: back.agents.toSorted() }).toEqual({ ...node, agents });
  });
  await fc.assert(check, { seed: 6, numRuns: 400 });
});
