import * as v2 from '@modelcontextprotocol/client';
import type { Configuration } from 'oidc-provider';
import { expect, onTestFinished, test } from 'vitest';
import type { Json } from '../support/json.js';
import { signIn, startOidc } from '../support/oidc.js';
import { startPostern } from '../support/postern.js';
import { startSdkServer } from '../support/sdk-server/index.js';
import { textOf } from './connect.js';
import { createAuthProvider, IMAGE, policy, SDK_1, SDK_2, type Sdk, TEXT } from './oauth-sdks.js';

/** RFC 7591 lets a provider replace the scope that a client registers with. This one lets it ask for any later. */
const ANY_SCOPE_LATER: Configuration = {
  extraClientMetadata: {
    properties: ['scope'],
    validator: (_ctx, _key, _value, metadata) => void Reflect.deleteProperty(metadata, 'scope'),
  },
};

/** Takes a client from its first 401 to a call that works. */
async function signedIn(sdk: Sdk, refresh: boolean, configuration = ANY_SCOPE_LATER) {
  const resources = { scopes: ['text:read', 'images:read'] };
  const [upstream, idp] = await Promise.all([
    startSdkServer(),
    startOidc({ registration: true, resources, configuration }),
  ]);
  onTestFinished(async () => void (await Promise.all([upstream.close(), idp.close()])));
  // Only the issuer is configured: keys come from discovery, and the audience is Postern's own URL.
  const config = { auth: { jwt: [{ issuer: idp.issuer }] } };
  const postern = await startPostern({ upstream: upstream.url, policy, config });
  onTestFinished(async () => void (await postern.stop()));
  const kept: Json = {};
  const authProvider = createAuthProvider(kept, refresh);
  const open = () => new sdk.Transport(new URL(postern.url), { authProvider });
  const authorize = async (transport: Json) => transport.finishAuth(sdk.callback(await signIn(kept.signInUrl)));

  const refused = open();
  await expect(sdk.create().connect(refused)).rejects.toBeInstanceOf(sdk.Unauthorized);
  expect(upstream.received).toEqual([]);
  expect(kept.signInUrl.searchParams.get('resource')).toBe(postern.url);
  await authorize(refused);
  expect(kept.tokens.scope).toBe('text:read');
  expect('refresh_token' in kept.tokens).toBe(refresh);

  const [client, transport] = [sdk.create(), open()];
  onTestFinished(() => client.close());
  await client.connect(transport);
  expect(textOf(await client.callTool(TEXT))).toBe('Plain text');
  const imageCalls = () => upstream.received.filter(({ message }) => message?.params?.name === IMAGE.name);
  return { client, kept, postern, imageCalls, authorize: () => authorize(transport) };
}

test.for([
  { name: '2.x with a refresh token', sdk: SDK_2, refresh: true },
  { name: '2.x without a refresh token', sdk: SDK_2, refresh: false },
  { name: '1.x without a refresh token', sdk: SDK_1, refresh: false },
])('client $name finds the issuer from a 401, signs in, and steps up from a 403', async ({ sdk, refresh }) => {
  const { client, kept, postern, imageCalls, authorize } = await signedIn(sdk, refresh);
  await expect(client.callTool(IMAGE)).rejects.toBeInstanceOf(sdk.Unauthorized);
  expect(imageCalls()).toEqual([]);

  await authorize();
  expect(kept.tokens.scope.split(' ').sort()).toEqual(['images:read', 'text:read']);
  expect((await client.callTool(IMAGE)).content).toMatchObject([{ type: 'image' }]);
  expect(textOf(await client.callTool(TEXT))).toBe('Plain text');
  await expect
    .poll(() => postern.audit().filter(({ name }) => name === IMAGE.name), { timeout: 10_000 })
    .toMatchObject([
      { user: 'alice', decision: 'deny' },
      { user: 'alice', decision: 'allow' },
    ]);
});

// docs/guides/clients.md states the next two limits.
test('client 1.x with a refresh token renews its old scopes instead of stepping up', async () => {
  const { client, kept, imageCalls } = await signedIn(SDK_1, true);
  const first = kept.tokens.access_token;
  await expect(client.callTool(IMAGE)).rejects.toThrow('403 after trying upscoping');
  expect(kept.tokens.access_token).not.toBe(first);
  expect(kept.tokens.scope).toBe('text:read');
  expect(imageCalls()).toEqual([]);
});

test('a provider that holds a client to the scopes it registered with refuses the step-up', async () => {
  const { client, kept, imageCalls, authorize } = await signedIn(SDK_2, false, {});
  expect(kept.client.scope).toBe('text:read');
  await expect(client.callTool(IMAGE)).rejects.toBeInstanceOf(v2.UnauthorizedError);
  await expect(authorize()).rejects.toMatchObject({ code: 'invalid_scope' });
  expect(imageCalls()).toEqual([]);
});
