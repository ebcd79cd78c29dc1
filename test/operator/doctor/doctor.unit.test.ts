import { expect, onTestFinished, test } from 'vitest';
import { diagnose } from '../../../src/operator/doctor/doctor.js';
import { listen } from '../../support/listen.js';

const RESOURCE = '/.well-known/oauth-protected-resource/mcp';

/** An MCP server that is its own issuer, behind an ingress with these faults. */
async function examine({ resource = {}, issuer = {}, dropsWellKnown = false, buffers = false }) {
  const seen: string[] = [];
  const { origin, url, close } = await listen((req, res) => {
    seen.push(`${req.method} ${req.url} ${req.headers.authorization ?? ''}`.trim());
    const endpoints = {
      authorization_endpoint: `${origin}/a`,
      token_endpoint: `${origin}/t`,
      registration_endpoint: `${origin}/r`,
    };
    const document = {
      [RESOURCE]: { resource: url, authorization_servers: [origin], ...resource },
      '/.well-known/oauth-authorization-server': {
        issuer: origin,
        ...endpoints,
        code_challenge_methods_supported: ['S256'],
        ...issuer,
      },
    }[String(req.url)];
    if (req.url !== '/mcp') res.writeHead(document && !dropsWellKnown ? 200 : 404).end(JSON.stringify(document));
    else if (!req.headers.authorization)
      res.writeHead(401, { 'www-authenticate': `Bearer resource_metadata="${origin}${RESOURCE}"` }).end();
    else if (req.method !== 'GET') res.writeHead(200, { 'mcp-session-id': 's' }).end('{}');
    else if (!buffers) res.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
  });
  onTestFinished(close);
  return { seen, ...(await diagnose(new URL(url), { token: 't', timeoutMs: buffers ? 2500 : 10_000 })) };
}

test('every client gets into a sound server; only /mcp sees the token, and the session is ended', async () => {
  const { ok, seen } = await examine({});
  expect(ok).toBe(true);
  expect(seen.filter((line) => !line.startsWith('GET /.well-known') || line.includes('Bearer'))).toEqual([
    'POST /mcp',
    'POST /mcp Bearer t',
    'GET /mcp Bearer t',
    'DELETE /mcp Bearer t',
  ]);
});

const ALL = ['Claude', 'Claude Code', 'ChatGPT', 'Codex', 'VS Code', 'Cursor'];
const DOCUMENTS = { registration_endpoint: undefined, client_id_metadata_document_supported: true };

test.for<[object, string[], string, string]>([
  [{ dropsWellKnown: true }, ALL, 'resource metadata', 'ingress'],
  [{ resource: { resource: 'http://127.0.0.1/other' } }, ALL, 'resource metadata', 'publicUrl'],
  [{ issuer: { issuer: 'http://127.0.0.1/other' } }, ALL, 'issuer metadata', 'spelling'],
  [{ issuer: { code_challenge_methods_supported: undefined } }, ['ChatGPT'], 'pkce', 'auth.oauth'],
  [{ issuer: { registration_endpoint: undefined } }, ALL, 'registration', 'auth.oauth'],
  [
    { issuer: { ...DOCUMENTS, token_endpoint_auth_methods_supported: ['none'] } },
    ['Cursor'],
    'registration',
    'CLIENT_ID',
  ],
  [{ buffers: true }, ALL, 'stream', 'buffering'],
])('%j stops %j at %s', async ([faults, names, step, fix]) => {
  const { ok, clients } = await examine(faults);
  expect(ok).toBe(false);
  expect(clients.filter(({ failure }) => failure)).toMatchObject(
    names.map((name) => ({ name, failure: { step, fix: expect.stringContaining(fix) } })),
  );
});
