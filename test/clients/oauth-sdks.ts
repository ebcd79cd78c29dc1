import * as v2 from '@modelcontextprotocol/client';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { Json } from '../support/json.js';
import { INFO } from './connect.js';

export interface Sdk {
  create(): Json;
  Transport: Json;
  Unauthorized: Json;
  /** What `finishAuth` takes from the address that the browser comes back to. */
  callback(url: URL): unknown;
}

export const SDK_1: Sdk = {
  create: () => new Client(INFO),
  Transport: StreamableHTTPClientTransport,
  Unauthorized: UnauthorizedError,
  callback: (url) => url.searchParams.get('code'),
};
export const SDK_2: Sdk = {
  create: () => new v2.Client(INFO, { versionNegotiation: { mode: { pin: '2026-07-28' } } }),
  Transport: v2.StreamableHTTPClientTransport,
  Unauthorized: v2.UnauthorizedError,
  callback: (url) => url.searchParams,
};

export const TEXT = { name: 'test_simple_text' };
export const IMAGE = { name: 'test_image_content' };
export const policy = {
  default: 'allow',
  require: [
    { tools: [TEXT.name], scopes: ['text:read'] },
    { tools: [IMAGE.name], scopes: ['images:read'], stepUp: true },
  ],
};

/** What an application gives the SDK: somewhere to keep things. It is told no issuer and no client id. */
export function createAuthProvider(kept: Json, refresh: boolean) {
  const keep = (key: string) => (value: unknown) => void Object.assign(kept, { [key]: value });
  const redirectUrl = 'http://127.0.0.1/callback';
  return {
    redirectUrl,
    clientMetadata: {
      redirect_uris: [redirectUrl],
      token_endpoint_auth_method: 'none',
      grant_types: refresh ? ['authorization_code', 'refresh_token'] : ['authorization_code'],
    },
    clientInformation: () => kept.client,
    saveClientInformation: keep('client'),
    tokens: () => kept.tokens,
    saveTokens: keep('tokens'),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: keep('verifier'),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: keep('discovery'),
    redirectToAuthorization: keep('signInUrl'),
  };
}
