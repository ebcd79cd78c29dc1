import { readFileSync } from 'node:fs';
import * as v2 from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { onTestFinished } from 'vitest';
import { parse } from 'yaml';
import type { Json } from '../../support/json.js';
import type { Rig } from '../../support/rig.js';
import { MODERN_VERSION } from '../../support/rpc.js';
import { defaultHandler, sendResult } from '../../support/upstream.js';

const page = readFileSync(new URL('../../../docs/guides/results.md', import.meta.url), 'utf8');
const block = (language: string) => page.split(`\`\`\`${language}\n`)[1]?.split('\n```')[0] as string;
export const POLICY = parse(block('yaml'));
export const DENIAL_TEXT = block('json');

export const ALL = { count: 3, notes: [{ name: 'alice/a' }, { name: 'bob/b' }, { name: 'team/c', editable: true }] };
export const ALICES = {
  count: 2,
  notes: [
    { name: 'alice/a', editable: true },
    { name: 'team/c', editable: false },
  ],
};
export const asText = (text: string) => ({ content: [{ type: 'text', text }] });
export const resultOf = (value: object) => ({ ...asText(JSON.stringify(value)), structuredContent: value });

export const ERAS = ['2025-11-25', MODERN_VERSION];

/** An official client for alice, before an upstream whose every tool returns all notes. */
export async function officialClient(rig: Rig, era: string): Promise<Json> {
  const info = { name: 'test', version: '1.0.0' };
  const capabilities = { tools: {} };
  const modern = era === MODERN_VERSION;
  const results: Json = {
    initialize: { protocolVersion: era, capabilities, serverInfo: info },
    'server/discover': { supportedVersions: [era], capabilities, ttlMs: 0, cacheScope: 'private' },
    'tools/call': resultOf(ALL),
  };
  rig.upstream.respondWith((req, res, message) => {
    const result = results[message?.method];
    if (!result) return defaultHandler(req, res, message);
    return sendResult(res, message, modern ? { resultType: 'complete', ...result } : result);
  });
  const client: Json = modern ? new v2.Client(info, { versionNegotiation: { mode: { pin: era } } }) : new Client(info);
  const Transport = modern ? v2.StreamableHTTPClientTransport : StreamableHTTPClientTransport;
  const requestInit = { headers: { authorization: `Bearer ${rig.alice}` } };
  onTestFinished(() => client.close());
  await client.connect(new Transport(new URL(rig.url), { requestInit }));
  return client;
}
