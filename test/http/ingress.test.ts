// What load balancers, ingresses and real clients send that the SDKs do not.
import { describe, expect, test } from 'vitest';
import { call, eventually, ownRig, sharedRig } from '../support/rig.js';
import { post, request, send } from '../support/rpc.js';
import { defaultHandler } from '../support/upstream.js';

const policy = { default: 'allow', deny: { tools: ['secret'] } };

describe('by default', () => {
  const rig = sharedRig((url) => ({ policy, upstream: `${url}?tenant=a`, server: { query: ['toolsets'] } }));
  const postAt = (path: string, body: object) => post(rig.at(path), body, { token: rig.alice });

  test('/mcp/ is served and judged as /mcp', async () => {
    expect((await rig.refused(() => postAt('/mcp/', call('secret')))).json.error.code).toBe(403);
    expect((await postAt('/mcp/?toolsets=a', call('echo'))).json).toHaveProperty('result');
    expect(rig.upstream.received.at(-1)?.url).toBe('/mcp?tenant=a&toolsets=a');
  });

  test.each(['/mcp//', '//mcp', '/mcp/.', '/mcp/x', '/mcp%2F', '/mcp;/', '/MCP/', '/mcp/../mcp/', '/mcp/#'])(
    '%s reaches nothing',
    async (path) => {
      const { socket, text } = await rig.connect();
      await rig.refused(async () => {
        socket.write(rig.httpText(call('echo')).replace('/mcp', path));
        await eventually(() => expect(text()).toMatch(/^HTTP\/1.1 404/));
      });
    },
  );

  test('HEAD gets the challenge without a credential, and 405 with one', async () => {
    const { status, headers } = await rig.refused(() => send(rig.url, { method: 'HEAD' }));
    expect([status, headers['www-authenticate']]).toEqual([401, expect.stringContaining('resource_metadata=')]);
    expect((await rig.refused(() => rig.send({ method: 'HEAD' }))).status).toBe(405);
  });

  test('an unknown session gets -32001, except on initialize, which starts a new one', async () => {
    const headers = { 'mcp-session-id': 'stale' };
    const refused = await rig.refused(() => rig.post(call('echo'), { headers }));
    expect([refused.status, refused.json.error.code]).toEqual([404, -32001]);
    rig.answerWith({ capabilities: {} }, { 'mcp-session-id': 'new' });
    const started = await rig.post(request('initialize', {}), { headers });
    expect(started.headers['mcp-session-id']).toMatch(/\.new$/);
    expect(rig.upstream.received.at(-1)?.headers).not.toHaveProperty('mcp-session-id');
  });

  test('only the named query parameters pass, encoded anew, and the log names the others without their values', async () => {
    await postAt('/mcp?toolsets=a;tenant=b&read_only=hunter2&tenant=c&Toolsets=d&toolsets=%23e', call('echo'));
    expect(rig.upstream.received.at(-1)?.url).toBe('/mcp?tenant=a&toolsets=a%3Btenant%3Db&toolsets=%23e');
    const warning = () => rig.postern.logs().find(({ parameters }) => parameters);
    await eventually(() => expect(warning()?.parameters).toEqual(['read_only', 'tenant', 'Toolsets']));
    expect(JSON.stringify(rig.postern.logs())).not.toContain('hunter2');
  });

  test('X-Forwarded-For does not choose the audited address, and passes under one spelling only', async () => {
    const headers = { 'x-forwarded-for': '203.0.113.9', x_forwarded_for: '1.1.1.1', 'x.forwarded.proto': 'http' };
    expect(await rig.auditOf(await rig.post(call('echo'), { headers }))).toMatchObject([{ ip: '127.0.0.1' }]);
    const names = Object.keys(rig.upstream.received[0].headers).filter((name) => /forwarded.(for|proto)/.test(name));
    expect(names).toEqual(['x-forwarded-for']);
  });
});

describe('with trustedProxies and healthPath', () => {
  const rig = sharedRig({ config: { trustedProxies: ['127.0.0.1', '10.0.0.0/8'], healthPath: '/healthz' } });

  test('the audit and the upstream get the last hop outside the trusted ranges', async () => {
    const headers = { 'x-forwarded-for': ['6.6.6.6', '203.0.113.9:4711, 10.1.2.3'], 'x-real-ip': '6.6.6.6' };
    expect(await rig.auditOf(await rig.post(call('echo'), { headers }))).toMatchObject([{ ip: '203.0.113.9' }]);
    expect(rig.upstream.received[0].headers['x-forwarded-for']).toBe('203.0.113.9');
    expect(JSON.stringify(rig.upstream.received[0].headers)).not.toContain('6.6.6.6');
  });

  test("so many headers that Node would drop the balancer's own, which comes last, get 431", async () => {
    const { socket, text } = await rig.connect();
    const headers = `x-forwarded-for: 6.6.6.6\r\n${'a: b\r\n'.repeat(2500)}x-forwarded-for: 203.0.113.9\r\n`;
    socket.write(rig.httpText(call('echo')).replace('\r\n\r\n', `\r\n${headers}\r\n`));
    await eventually(() => expect(text()).toContain('HTTP/1.1'));
    expect([text().slice(9, 12), rig.upstream.received.length]).toEqual(['431', 0]);
  });

  test('the health path needs no credential and no known Host, and gives no cause', async () => {
    const probe = (method = 'GET') => send(rig.at('/healthz'), { method, headers: { host: '10.0.0.7:8080' } });
    expect(await probe()).toMatchObject({ status: 200, text: 'ready\n' });
    expect([(await probe('HEAD')).status, (await probe('POST')).status]).toEqual([200, 405]);
    await rig.upstream.close();
    await eventually(async () => expect(await probe()).toMatchObject({ status: 503, text: 'not ready\n' }));
  });
});

describe('redirects', () => {
  test.each([
    [307, '/mcp', '/mcp/', 10],
    [308, '/mcp/', 'ORIGIN/mcp', 10],
    [307, '/mcp', 'ORIGIN/mcp/?admin=1', 300_000],
  ])('%i from %s to %s is followed once and remembered, for a body of %i bytes', async (status, from, to, size) => {
    const rig = await ownRig((url) => ({ upstream: new URL(from, url).href }));
    const location = to.replace('ORIGIN', new URL(rig.upstream.url).origin);
    rig.upstream.respondWith((req, res, message) =>
      req.url === from ? res.writeHead(status, { location }).end('moved') : defaultHandler(req, res, message),
    );
    const message = call('echo', { text: 'x'.repeat(size) });
    for (const _ of [1, 2]) expect((await rig.post(message)).json).toHaveProperty('result');
    const moved = new URL(location, rig.upstream.url).pathname;
    expect(rig.upstream.received.map(({ url }) => url)).toEqual([from, moved, moved]);
    expect(rig.upstream.received[1].message).toEqual(message);
  });

  const rig = sharedRig();

  test.each([
    [307, '/other/'],
    [307, '/mcp//'],
    [307, '/mcp'],
    [302, '/mcp/'],
    [308, 'http://localhost:1/mcp/'],
  ])('%i to %s is a 502, and nothing follows', async (status, location) => {
    rig.answerRaw({ location }, '', status);
    const answer = await rig.post(call('echo'));
    expect([answer.status, answer.headers.location, rig.upstream.received.length]).toEqual([502, undefined, 1]);
  });

  test('the log names the target without its secrets, and the client is not told it', async () => {
    const own = await ownRig();
    own.answerRaw({ location: 'https://user:hunter2@sso.test/login?token=hunter2' }, '', 302);
    expect((await own.post(call('echo'))).text).not.toContain('sso.test');
    await eventually(() => expect(own.postern.logs().map(({ target }) => target)).toContain('https://sso.test/login'));
  });

  test('a redirect that leads back and forth ends', async () => {
    const own = await ownRig();
    own.upstream.respondWith((req, res) =>
      res.writeHead(307, { location: req.url === '/mcp' ? '/mcp/' : '/mcp' }).end(),
    );
    expect([(await own.post(call('echo'))).status, own.upstream.received.length]).toEqual([502, 2]);
  });
});
