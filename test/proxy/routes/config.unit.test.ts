import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';

const dir = mkdtempSync(join(tmpdir(), 'postern-routes-'));
afterAll(() => rmSync(dir, { recursive: true }));

function load(...routes: object[]) {
  const policy = { version: 1 };
  const servers = [
    { name: 'a', path: '/api/mcp', url: 'http://127.0.0.1:3001/v1/mcp', policy },
    { name: 'b', url: 'http://127.0.0.1:3002/sse', transport: 'sse', policy },
  ];
  const base = { path: '/ui', url: 'http://127.0.0.1:3001/status', who: ['anyone'] };
  const config = { servers, auth: { anonymous: true }, routes: routes.map((route) => ({ ...base, ...route })) };
  writeFileSync(join(dir, 'postern.yaml'), JSON.stringify(config));
  return loadConfig(join(dir, 'postern.yaml'), {});
}

const LOOPBACKS = [
  'localhost',
  'LOCALHOST.',
  'a.localhost',
  '127.1',
  '127.0.0.2',
  '[::1]',
  '[::ffff:127.0.0.1]',
  '0.0.0.0',
];

it.each<[object, string]>([
  [{ who: undefined }, 'needs agent or who'],
  [{ who: [] }, 'must not be empty'],
  [{ who: ['alice'] }, 'is not a principal'],
  [{ who: ['role:ops'] }, 'a route has none'],
  [{ agent: 'planner' }, 'need a store'],
  ...['/', '/api', '/API/mcp'].map((path): [object, string] => [{ path }, 'covers the path of servers[0]']),
  ...['/console', '/login/x'].map((path): [object, string] => [{ path }, "Postern's own paths"]),
  [{ path: '/.well-known/x' }, 'must not be under'],
  ...LOOPBACKS.map((host): [object, string] => [{ url: `http://${host}:3001` }, 'covers the url of servers[0]']),
  [{ url: 'http://127.0.0.1:3001/x/../V1/%6dcp/' }, 'covers the url of servers[0]'],
  [{ url: 'http://127.0.0.1:3001/v1/mcp/x' }, 'lies below the url'],
  [{ url: 'http://127.0.0.1:3001/x/..%2fv1' }, 'must have a plain path'],
  [{ url: 'http://127.0.0.1:3002/status' }, 'SSE transport'],
  [{ url: 'http://localhost:8080/x' }, 'Postern itself'],
  [{ url: 'nonsense' }, 'must be a valid URL'],
])('refuses %j', (route, message) => {
  expect(() => load(route)).toThrow(message);
});

it('refuses two routes at one path', () => {
  expect(() => load({}, { path: '/UI' })).toThrow('same as that of routes[0]');
});

it('takes neighbours of a server', () => {
  const { routes } = load({ path: '/mcp-ui', url: 'http://127.0.0.1:3001/v1/mcp-ui', who: ['Group:Ops'] });
  expect(routes).toMatchObject([{ path: '/mcp-ui', who: ['group:Ops'] }]);
});
