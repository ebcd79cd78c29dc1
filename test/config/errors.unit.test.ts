import { expect, test } from 'vitest';
import { policyFromValue } from '../../src/config/policy/policy-file.js';
import { configText, load, problemsOf, SERVER } from './support.js';

test('tells schema, cross-field and policy errors at once, each at its line', () => {
  const config = `listen: 0.0.0.0:8080
servers:
  - name: a
    ulr: http://127.0.0.1:1/mcp
    policy: policy.yaml
  - name: a
    url: ftp://x
    policy:
      version: 1
      mode: loud
`;
  const policy = `version: 1
alow: { tools: [echo] }
rules:
  - { effect: permit, tools: [a] }
  - { effect: allow, tools: [a], who: [role:nobody] }
  - { effect: deny, tools: [a], when: "args.a >" }
`;
  expect(problemsOf(() => load(config, { files: { 'policy.yaml': policy } }))).toEqual(
    [
      /^postern.yaml:1:1: listen: .*publicUrl/,
      /^postern.yaml:1:1: auth: there is no way to authenticate/,
      /^postern.yaml:4:5: servers\[0\]: unknown key "ulr"; did you mean "url"\?/,
      /^postern.yaml:6:5: servers\[1\].name: is the same/,
      /^postern.yaml:6:5: servers\[1\].path: is the same/,
      /^postern.yaml:7:5: servers\[1\].url: must be a valid URL/,
      /^postern.yaml:10:7: servers\[1\].policy.mode: /,
      /^policy.yaml:2:1: unknown key "alow"; did you mean "allow"\?/,
      /^policy.yaml:4:7: rules\[0\].effect: /,
      /^policy.yaml:5:\d+: rules\[1\].who.*nobody/,
      /^policy.yaml:6:\d+: rules\[2\].when: /,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test.each([
  [{ listen: '127.0.0.1:65536' }, {}, 'must be host:port'],
  [{ listen: '127.0.0.1.example.com:80' }, {}, 'publicUrl'],
  [{ ops: ':8080' }, {}, 'different ports'],
  [{ publicUrl: 'https://a.example/?x' }, {}, 'query'],
  [{ origins: ['https://a.example/app'] }, {}, 'must be an origin'],
  [{ origins: ['https://*.example'] }, {}, 'must be an origin'],
  [{ origins: 'https://a.example' }, {}, 'must be a list'],
  [{ origins: null }, {}, 'write [] for an empty list'],
  [{ secret: 'short' }, {}, 'at least 16 characters'],
  [{ servers: [] }, {}, 'must not be empty'],
  [{ servers: [SERVER, { ...SERVER, name: 'b', id: 'files', path: '/b' }] }, {}, 'servers[1].id: is the same'],
  [{ limits: { bodyBytes: '16 cows' } }, {}, 'must be a size'],
  [{ limits: { bodyBytes: 0 } }, {}, 'must be a size'],
  [{ shutdown: { timeout: 30 } }, {}, 'with a unit'],
  [{ shutdown: { timeout: '30d' } }, {}, 'at most 24d'],
  [{ auth: { anonymous: false } }, {}, 'no way to authenticate'],
  [{ auth: { jwt: [{ issuer: 'a', jwksFile: 'keys.json' }] } }, {}, 'jwksFile: keys.json: cannot be read'],
  [{ auth: { jwt: [{ jwksUrl: 'https://a.example' }] } }, {}, 'issuer: is required'],
  [{ banana: 1 }, {}, 'the nearest valid key is'],
  [{}, { url: 'http://user:pw@127.0.0.1/mcp' }, 'user name or password'],
  [{}, { url: undefined }, 'url: is required'],
  [{}, { policy: undefined }, 'policy: is required'],
  [{}, { policy: 'gone.yaml' }, 'gone.yaml: cannot be read: there is no such file'],
  [{}, { denyStatus: 401 }, 'must be 200 or 403'],
  ...['mcp', '/mcp/', '/a//b', '/a/../b', '/a%2fb', '/a?b'].map((path) => [{}, { path }, 'must be a plain path']),
  [{}, { path: '/.well-known/x' }, '/.well-known'],
  ...['Host', 'content-length', 'Mcp-Session-Id', 'X_Forwarded_User', 'x-postern-a'].map((name) => [
    {},
    { headers: { [name]: 'x' } },
    'is set by Postern',
  ]),
  [{}, { headers: { 'a b': 'x' } }, 'not a valid header name'],
  [{}, { headers: { a: 'x\r\nb: y' } }, 'no line break'],
  [{}, { headers: { a: 2 } }, 'put it in quotes'],
  [{}, { headers: { a: 'x', A: 'y' } }, 'given twice'],
  [{}, { headers: { AUTHORIZATION: 'x' }, forwardToken: true }, 'conflicts with forwardToken'],
])('refuses %j %j', (top, server, cause) => {
  expect(problemsOf(() => load(configText(top, server)))).toEqual([expect.stringContaining(cause)]);
});

test.each([
  [{ sync: true }, 'needs audit.file'],
  [{ chainKey: 'short' }, '16'],
  [{ redact: { keys: ['*'] } }, 'a letter or a digit'],
  [{ redact: { totalBytes: '1MiB' } }, 'at most 256KiB'],
])('refuses the audit settings %j', (audit, cause) => {
  expect(problemsOf(() => load(configText({ audit })))).toEqual([expect.stringContaining(cause)]);
});

test.each([
  [{ admins: [] }, {}],
  [{}, { policy: 'store' }],
  [{}, { policy: { server: { acl: 'VIEW' } } }],
  [{}, { policy: { require: [{ tools: ['a'], acl: { type: 'doc', id: 'args.id', permission: 'edit' } }] } }],
])('%j %j needs a store', (top, server) => {
  expect(problemsOf(() => load(configText(top, server)))).toEqual([expect.stringContaining('store')]);
});

test.each([undefined, null, 'text', [], 7])('refuses %j as a policy', (value) => {
  expect(problemsOf(() => policyFromValue(value))).toEqual([expect.stringMatching(/^policy: /)]);
});

test('bounds the number of problems', () => {
  const problems = problemsOf(() => load(configText({ origins: Array(1000).fill('x') })));
  expect(problems).toHaveLength(201);
});
