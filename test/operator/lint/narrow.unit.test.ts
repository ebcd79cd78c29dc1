import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { policyFromValue } from '../../../src/config/policy/policy-file.js';
import { lintPolicy } from '../../../src/operator/lint/lint.js';
import { lockedPolicy } from '../../policy/tools/support.js';

const tool = (name, properties) => ({ name, inputSchema: { type: 'object', properties } });
const TOOLS = [
  tool('get', { namespace: { default: 'default' }, allNamespaces: {}, path: {} }),
  tool('apply', { dryRun: { default: false }, force: { default: false } }),
  tool('call_tool', { name: {}, arguments: {} }),
];
const found = (policy) => lintPolicy(policy).map(({ code, message }) => `${code} ${message}`);
const onGet = (check) => `allow: { tools: [get] }, require: [{ tools: [get], ${check} }]`;
const onApply = (when) => `allow: { tools: [apply] }, require: [{ tools: [apply], when: '${when}' }]`;

test.each([
  ['deny: { resources: ["users://{id}/salary"] }', /^narrow_denial.*template/],
  ['deny: { resources: ["/etc/*"] }', /^narrow_denial.*file:\/\//],
  ['deny: { resources: ["file:///etc/"] }', /^narrow_denial.*folder/],
  ['deny: { resources: ["file:///srv/private"] }', /^narrow_denial.*if this is a folder/],
  ['deny: { resources: ["file:///home/a/.ssh"] }', /^narrow_denial.*if this is a folder/],
  [onGet('call: { tool: args.name }'), /^dispatcher.*add args: args.arguments/],
  ['allow: { resources: ["users://*/profile"] }, deny: { resources: ["users://1/profile"] }', /^narrow_denial.*01/],
  ['deny: { methods: [tools/call] }', /^own_method/],
  [onGet('message: no way'), /^no_check/],
  ['rules: [{ effect: allow, tools: ["*"] }, { effect: allow, tools: [a], who: ["user:u"] }]', /^restricts_nobody/],
  [onGet(`when: 'args.path.startsWith("/srv")'`), /^weak_condition.*args.path.within/],
  ['rules: [{ effect: deny, resources: ["*"], when: args.x }]', /^weak_condition.*without arguments/],
  [onGet(`when: '"group:ext" in user.groups'`), /write "ext" in user.groups/],
  [onGet('when: tool.readOnly'), /^unpinned_annotations/],
  ['trusted: ["user:*@a"]', /^plain_star trusted/],
  ['trusted: ["role:a"], roles: { a: ["role:b"], b: ["user:*@a"] }', /^plain_star roles.b/],
])('warns of %s', (text, warning) => {
  expect(found(policyFromValue(parse(`{ ${text} }`)))).toEqual([expect.stringMatching(warning)]);
});

test.each([
  'deny: { resources: ["file:///srv/key.pem", "config://secrets"] }',
  'deny: { resources: ["file:///srv/private", "file:///srv/private/*"] }',
  `rules: [{ effect: deny, resources: ["file:///a/", "file:///a/*"], when: 'user.id == "u"' }]`,
])('finds nothing in %s', (text) => expect(found(policyFromValue(parse(`{ ${text} }`)))).toEqual([]));

test.each([
  [onApply('!has(args.dryRun) || args.dryRun'), [/^argument_default.*args.dryRun/]],
  [onApply('!has(args.force) || !args.force'), []],
  [onApply('!has(args.force)'), []],
  ['allow: { tools: ["*"] }, require: [{ tools: [get, call_tool], who: ["group:a"] }]', []],
  ['allow: { tools: ["*"] }, require: [{ tools: ["*"], when: tool.readOnly }]', [/^dispatcher/]],
  [onGet('when: args.namespce == "a"'), [/^unknown_argument.*args.namespace/]],
  [onGet('when: args.namespace == "a"'), [/^unchecked_argument.*allNamespaces/]],
  [onGet(`args: { only: [namespace] }, when: '!has(args.namespace) || args.namespace == "a"'`), [/^argument_default/]],
  ['allow: { tools: ["*"] }, deny: { tools: [get] }', [/^dispatcher.*tool: args.name, args: args.arguments/]],
  [onGet('args: { only: [namespace] }, when: tool.readOnly && args.namespace == "a"'), []],
])('with a lock file, checks %s', (text, warnings) => {
  expect(found(lockedPolicy(parse(`{ ${text} }`), TOOLS))).toEqual(warnings.map((one) => expect.stringMatching(one)));
});
