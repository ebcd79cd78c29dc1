import { once } from 'node:events';
import { posix } from 'node:path';
import { unescape as decoded } from 'node:querystring';
import fc from 'fast-check';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { AUDIENCE, ISSUER, type Postern, startPostern } from '../../support/postern.js';
import { eventually } from '../../support/rig.js';
import { openStream, post, request, send } from '../../support/rpc.js';
import { openSocket, raw, startSite } from './support.js';

let site: Awaited<ReturnType<typeof startSite>>;
let postern: Postern;
let token: string;
const at = (path: string) => new URL(postern.url).origin + path;
const head = (line: string, more = 'connection: close\r\n') =>
  `${line} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${token}\r\n${more}\r\n`;
const HANDSHAKE =
  'connection: Upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n';
const FORGED = {
  'x-forwarded-user': 'root',
  x_forwarded_groups: 'ops',
  'x-original-url': '/mcp',
  'x-original-uri': '/mcp',
};

beforeAll(async () => {
  site = await startSite();
  const cookies = [{ name: 'session', format: 'jwt', issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }];
  const routes = [
    { path: '/ui', url: `${site.origin}/app`, who: ['user:alice'] },
    { path: '/ui/ops', url: `${site.origin}/app/ops`, who: ['group:ops'] },
    { path: '/open', url: `${site.origin}/open`, who: ['anyone'], sandbox: false, headers: { 'X-Key': 'k' } },
  ];
  postern = await startPostern({ config: { routes, auth: { cookies } } });
  token = postern.token();
});
beforeEach(() => {
  site.received.length = 0;
  Object.assign(site.state, { answer: undefined, upgrade: undefined, afterUpgrade: '' });
});
afterAll(() => Promise.all([postern.stop(), site.close()]));

describe('a route', () => {
  it.each([{}, { expect: '100-continue' }])('forwards as the caller, with %j', async (more) => {
    const headers = { ...FORGED, ...more, cookie: `session=${token}; theme=dark` };
    const answer = await post(at('/ui/a%20b/?q=../1'), 'hello', { headers });
    expect(answer).toMatchObject({ status: 200, text: 'hello' });
    const [seen] = site.received;
    expect(seen.url).toBe('/app/a%20b/?q=../1');
    expect(seen.headers).toMatchObject({
      'x-forwarded-user': 'alice',
      cookie: 'theme=dark',
      host: new URL(site.origin).host,
    });
    expect(JSON.stringify(seen.headers)).not.toMatch(/root|ops"|mcp|eyJ/);
    const line = postern.audit().find(({ requestId }) => requestId === answer.headers['x-request-id']);
    expect(line).toMatchObject({ server: '/ui', type: 'route', method: 'POST', decision: 'allow', user: 'alice' });
    expect(await postern.metrics()).toContain('server="/ui",method="POST",type="route",name="/ui",decision="allow"');
  });

  it('refuses others, other sites, and what could hide a request', async () => {
    const chunked = { 'transfer-encoding': 'chunked' };
    const answers = await Promise.all([
      send(at('/ui')),
      send(at('/ui'), { token: postern.token({ sub: 'bob' }) }),
      send(at('/ui'), { token, headers: { origin: 'https://other.test' } }),
      send(at('/ui'), { token, headers: { host: 'other.test' } }),
      send(at('/ui'), { headers: { cookie: `session=${token}`, 'sec-fetch-site': 'cross-site' } }),
      send(at('/ui/ops'), { token }),
      send(at('/ui/%4Fps/x'), { token }),
      send(at('/uix'), { token }),
      send(at('/ui'), { token, method: 'TRACE' }),
      send(at('/ui'), { token, method: 'DELETE', body: 'x', headers: chunked }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([401, 403, 403, 403, 403, 403, 400, 404, 405, 411]);
    expect(site.received).toEqual([]);
    const metadata = /"(.*?)"/.exec(String(answers[0].headers['www-authenticate']))?.[1] as string;
    expect((await send(metadata)).json.resource).toBe(at('/ui'));
  });

  it("keeps a reply from acting on Postern's origin", async () => {
    const headers = { 'set-cookie': ['session=x', 'a=1', 'b=2'], 'service-worker-allowed': '/', location: '/app/next' };
    site.state.answer = (_req, res) => res.writeHead(302, { ...headers, 'cache-control': 'public, max-age=5' }).end();
    const answer = await send(at('/ui'), { token });
    expect(answer.headers).toMatchObject({
      'set-cookie': ['a=1', 'b=2'],
      location: at('/ui/next'),
      'cache-control': 'private, max-age=5',
      'content-security-policy': expect.stringMatching(/^sandbox /),
    });
    expect(answer.headers).not.toHaveProperty('service-worker-allowed');
    expect((await send(at('/open'))).headers).not.toHaveProperty('content-security-policy');
    expect(site.received[1].headers['x-key']).toBe('k');
  });

  it('answers 502 for an upstream that hangs up or wants a credential', async () => {
    site.state.answer = (req) => req.socket.destroy();
    expect((await send(at('/ui'), { token })).status).toBe(502);
    site.state.answer = (_req, res) => res.writeHead(401).end();
    expect((await send(at('/ui'), { token })).status).toBe(502);
  });

  it('closes each side of a stream with the other', async () => {
    const first = await openStream(at('/ui/events'), { token });
    expect((await first.next()).data).toBe('1');
    first.close();
    await eventually(() => expect(site.openSockets()).toBe(0));
    const second = await openStream(at('/ui/events'), { token });
    site.received[1].socket.destroy();
    expect(await second.ended).toBe('aborted');
  });

  it('stays inside its target under any spelling of a path', async () => {
    const dots = [
      '..',
      '.',
      '%2e%2E',
      '.%2e',
      '%252e%252e',
      '%c0%ae%c0%ae',
      '%ef%bc%8e%ef%bc%8e',
      '..;',
      '..%20',
      '..%00',
      '..%3f',
    ];
    const slashes = ['/', '/', '/', '/', '//', '\\', '%2f', '%5C', '%252f', '%ef%bc%8f'];
    const step = fc.tuple(
      fc.constantFrom(...slashes),
      fc.oneof(fc.constantFrom(...dots), fc.constantFrom('mcp', 'MCP', 'a%20b')),
    );
    const start = fc.constantFrom('/ui', '/ui', '/ui', '/ui', '/UI', '//ui', '/%75i', `${site.origin}/ui`);
    const property = fc.asyncProperty(start, fc.array(step, { maxLength: 3 }), async (prefix, steps) => {
      const before = site.received.length;
      const answer = await raw(postern.url, head(`GET ${prefix}${steps.flat().join('')}`));
      expect(answer).toMatch(site.received.length > before ? /^HTTP\/1.1 200/ : /^HTTP\/1.1 40[04]/);
      for (const { url = '' } of site.received.slice(before)) {
        const lenient = decoded(decoded(url))
          .normalize('NFKC')
          .replaceAll('\\', '/')
          .replace(/[; ?\0][^/]*/g, '');
        expect(posix.normalize(lenient)).toBe(lenient);
        expect(lenient).toMatch(/^\/app(\/|$)/);
      }
    });
    await fc.assert(property, { seed: 6, numRuns: 500 });
    expect(site.received.length).toBeGreaterThan(20);
  });
});

describe('upgrades', () => {
  it('carries a WebSocket as the caller, and closes each side with the other', async () => {
    const { ws } = await openSocket(at('/ui/ws'), token, FORGED);
    ws.send(Buffer.alloc(3_000_000));
    expect((await once(ws, 'message'))[0].length).toBe(3_000_000);
    expect(ws.protocol).toBe('chat');
    expect(site.received[0].headers['x-forwarded-user']).toBe('alice');
    expect(JSON.stringify(site.received[0].headers)).not.toMatch(/root|ops"|mcp|Bearer/);
    ws.terminate();
    await eventually(() => expect(site.sockets.clients.size).toBe(0));
    const { closed } = await openSocket(at('/ui/ws'), token);
    for (const client of site.sockets.clients) client.close(4001);
    expect(await closed).toBe(4001);
    await eventually(async () => expect(await postern.metrics()).toContain('postern_open_streams{server="/ui"} 0'));
  });

  it('refuses a handshake as it does any request', async () => {
    await expect(openSocket(at('/ui'), postern.token({ sub: 'bob' }))).rejects.toThrow('403');
    await expect(openSocket(at('/ui'), token, { origin: 'https://other.test' })).rejects.toThrow('403');
    expect(await raw(postern.url, head('GET /ui/../mcp', HANDSHAKE))).toMatch(/^HTTP\/1.1 400/);
    expect(await raw(postern.url, head('GET /ui', HANDSHAKE + 'a: b\r\n'.repeat(1000)))).toMatch(/^HTTP\/1.1 431/);
    expect(site.received).toEqual([]);
  });

  it.each([
    ['HTTP/1.1 426 No\r\ncontent-length: 0\r\n\r\n', 426],
    ['HTTP/1.1 101 Yes\r\nconnection: upgrade\r\nupgrade: h2c\r\n\r\n', 502],
    ['HTTP/1.1 101 Yes\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: x\r\n\r\n', 502],
    ['HTTP/1.1 101 Yes\r\n\r\n', 502],
  ])('sends nothing on after %j', async (reply, status) => {
    site.state.upgrade = reply;
    expect(await raw(postern.url, head('GET /ui', HANDSHAKE) + head('GET /mcp'))).toContain(`HTTP/1.1 ${status}`);
    await eventually(() => expect(site.openSockets()).toBe(0));
    expect(site.state.afterUpgrade).toBe('');
    expect(site.received).toHaveLength(1);
  });

  it('ignores h2c on a route, and any upgrade on an MCP path', async () => {
    const h2c = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AA' };
    expect((await post(at('/ui'), 'hello', { token, headers: h2c })).text).toBe('hello');
    expect(JSON.stringify(site.received[0].headers)).not.toMatch(/upgrade|http2/i);
    for (const upgrade of ['h2c', 'websocket']) {
      const answer = await post(postern.url, request('ping'), { token, headers: { connection: 'Upgrade', upgrade } });
      expect(answer.json).toHaveProperty('result');
    }
  });

  it('ends streams and WebSockets when the credential expires', async () => {
    const brief = postern.token({ exp: Math.ceil(Date.now() / 1000) + 2 });
    const [{ closed }, stream] = await Promise.all([
      openSocket(at('/ui'), brief),
      openStream(at('/ui/events'), { token: brief }),
    ]);
    expect([await closed, stream.status, await stream.ended]).toEqual([1006, 200, 'aborted']);
    await eventually(() => expect(site.openSockets()).toBe(0));
  });

  it('counts them as open requests, and ends them at shutdown', async () => {
    const routes = [{ path: '/ui', url: site.origin, who: ['authenticated'] }];
    const own = await startPostern({ ownProcess: true, config: { routes, limits: { openRequests: 4 } } });
    onTestFinished(async () => void (await own.stop()));
    const url = new URL('/ui/events', own.url).href;
    const { closed } = await openSocket(url, own.token());
    const stream = await openStream(url, { token: own.token(), body: '{}' });
    expect((await send(url, { token: own.token() })).status).toBe(503);
    expect(await own.stop()).toBe(0);
    expect([await closed, await stream.ended]).toEqual([1006, 'aborted']);
    expect(own.logs().map(({ msg }) => msg)).not.toContain('requests were cut off at shutdown.timeout');
  });
});
