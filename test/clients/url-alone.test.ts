import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { browserOf } from '../api/oauth/flow.js';
import { type Site, startSite } from '../api/oauth/site.js';
import type { Json } from '../support/json.js';
import { type SdkServer, startSdkServer } from '../support/sdk-server/index.js';
import { textOf } from './connect.js';
import { createAuthProvider, IMAGE, policy, SDK_1, SDK_2, TEXT } from './oauth-sdks.js';

let upstream: SdkServer;
let site: Site;
beforeAll(async () => {
  upstream = await startSdkServer();
  const scopes = { 'text:read': ['authenticated'], 'images:read': ['group:editors'] };
  // Under a path, so that the clients must find the metadata there.
  site = await startSite({ upstream: upstream.url, policy, oauth: { scopes }, servers: ['/mcp'], prefix: '/gate' });
});
afterAll(async () => {
  await site?.close();
  await upstream?.close();
});

test.for([
  { name: '2.x', sdk: SDK_2, refresh: true, stepsUp: true },
  { name: '1.x', sdk: SDK_1, refresh: true, stepsUp: false },
  { name: '1.x without a refresh token', sdk: SDK_1, refresh: false, stepsUp: true },
])(
  'with only the URL, client $name signs in, calls, refreshes and steps up where it can',
  async ({ sdk, refresh, stepsUp }) => {
    const kept: Json = {};
    const authProvider = createAuthProvider(kept, refresh);
    const open = () => new sdk.Transport(new URL(site.url), { authProvider });
    const authorize = async (transport: Json) =>
      transport.finishAuth(sdk.callback(new URL((await browserOf(site).allow(kept.signInUrl)).url)));
    const refused = open();
    await expect(sdk.create().connect(refused)).rejects.toBeInstanceOf(sdk.Unauthorized);
    await authorize(refused);
    const [client, transport] = [sdk.create(), open()];
    onTestFinished(() => client.close());
    await client.connect(transport);
    expect(textOf(await client.callTool(TEXT))).toBe('Plain text');

    if (refresh) {
      const before = kept.tokens.refresh_token;
      kept.tokens.access_token = kept.tokens.access_token.replace(/.{43}$/, 'x'.repeat(43));
      expect(textOf(await client.callTool(TEXT))).toBe('Plain text');
      expect(kept.tokens.refresh_token).not.toBe(before);
    }
    if (!stepsUp) return expect(client.callTool(IMAGE)).rejects.toThrow('403 after trying upscoping');
    await expect(client.callTool(IMAGE)).rejects.toBeInstanceOf(sdk.Unauthorized);
    await authorize(transport);
    expect((await client.callTool(IMAGE)).content).toMatchObject([{ type: 'image' }]);
    expect(textOf(await client.callTool(TEXT))).toBe('Plain text');
  },
);
