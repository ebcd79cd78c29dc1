import { expect, it } from 'vitest';
import { z } from 'zod';
import { authSchema } from '../../src/config/schema/auth.js';
import { ISSUER, SECRET } from './support.js';

function faults(...entries: object[]) {
  const { error } = authSchema.safeParse({ jwt: entries.map((entry) => ({ issuer: ISSUER, ...entry })) });
  return error?.issues.map(({ path }) => path.join('.')) ?? [];
}

it('is closed by default, and converts to JSON Schema', () => {
  expect(authSchema.parse({})).toEqual({ anonymous: false, jwt: [], cookies: [], apiKeys: [], login: [] });
  expect(z.toJSONSchema(authSchema, { io: 'input' })).toMatchObject({ additionalProperties: false });
});

it.each([
  {},
  { issuer: 'http://localhost:8080/realms/x' },
  { jwksUrl: 'http://[::1]:8080/keys' },
  { issuer: 'http://keycloak:8080/realms/x', allowHttp: true },
  { issuer: 'not a URL', secret: SECRET, algorithms: ['HS256'] },
])('accepts %j', (entry) => expect(faults(entry)).toEqual([]));

it.each([
  ['issuer', { issuer: 'idp.postern.test' }],
  ['issuer', { issuer: 'http://keycloak:8080/realms/x' }],
  ['issuer', { issuer: [] }],
  ['audience', { audience: [] }],
  ['jwksUrl', { jwksUrl: 'http://127.0.0.1.postern.test/keys' }],
  ['jwksUrl', { jwksUrl: 'https://user:password@postern.test/keys' }],
  ['jwksUrl', { jwksUrl: 'file:///keys.json', allowHttp: true }],
  ['secret', { secret: 'short' }],
  ['secret', { secret: SECRET, jwksFile: 'keys.json' }],
  ['algorithms', { algorithms: ['RS256', 'HS256'] }],
  ['algorithms', { algorithms: ['RS256'], secret: SECRET }],
  ['algorithms.0', { algorithms: ['none'] }],
  ['jwksRefresh', { jwksRefresh: '0s' }],
  ['claims', { claims: { group: 'roles' } }],
])('refuses the %s of %j', (key, entry) => expect(faults(entry)).toEqual([`jwt.0.${key}`]));

it('makes each of two entries state a userPrefix and have an issuer of its own', () => {
  const issuer = 'https://partner.postern.test';
  expect(faults({}, { issuer })).toEqual(['jwt.0.userPrefix', 'jwt.1.userPrefix']);
  expect(faults({ userPrefix: '' }, { issuer, userPrefix: 'p:' })).toEqual([]);
  expect(faults({ userPrefix: 'a:' }, { userPrefix: 'b:' })).toEqual(['jwt.1.issuer']);
});
