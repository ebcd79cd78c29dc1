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
