import type { ServerResponse } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { listen } from '../../support/listen.js';
import { call, eventually, ownRig } from '../../support/rig.js';
import { send } from '../../support/rpc.js';

it('leaves half of limits.openRequests to MCP while routes hang', async () => {
  const held: ServerResponse[] = [];
  const site = await listen((req, res) => (req.url === '/hang' ? held.push(res) : res.end()));
  onTestFinished(site.close);
  const routes = ['/a', '/b'].map((path) => ({ path, url: site.origin, who: ['anyone'] }));
  const rig = await ownRig({ config: { routes, limits: { openRequests: 4 } } });
  const hanging = routes.map(({ path }) => send(rig.at(`${path}/hang`)));
  await eventually(() => expect(held).toHaveLength(2));
  for (const { path } of routes) {
    expect(await send(rig.at(`${path}/hang`))).toMatchObject({ status: 503, text: expect.stringContaining('half') });
  }
  expect(held).toHaveLength(2);
  expect((await rig.post(call('echo'))).status).toBe(200);
  for (const res of held) res.end();
  await Promise.all(hanging);
  await eventually(async () => expect((await send(rig.at('/a'))).status).toBe(200));
});

it("counts large headers against the caller's share of limits.bufferedBytes", async () => {
  const held: ServerResponse[] = [];
  const site = await listen((req, res) => (req.url === '/hang' ? held.push(res) : res.end()));
  onTestFinished(site.close);
  const routes = [{ path: '/a', url: site.origin, who: ['anyone'] }];
  // Headers get half of the limit and a caller half of that, with a little more for small claims: two of these.
  const rig = await ownRig({ config: { routes, limits: { bufferedBytes: '64KiB', headerBytes: '16KiB' } } });
  const headers = { 'x-pad': 'x'.repeat(15_000) };
  const get = (path: string, token: string) => send(rig.at(path), { token, headers });
  const hanging = [get('/a/hang', rig.alice), get('/a/hang', rig.alice)];
  await eventually(() => expect(held).toHaveLength(2));
  const refused = await get('/a/hang', rig.alice);
  expect(refused).toMatchObject({ status: 503, text: expect.stringContaining('limits.bufferedBytes') });
  expect(held).toHaveLength(2);
  expect((await get('/a', rig.bob)).status).toBe(200);
  for (const res of held) res.end();
  await Promise.all(hanging);
  await eventually(async () => expect((await get('/a', rig.alice)).status).toBe(200));
});
