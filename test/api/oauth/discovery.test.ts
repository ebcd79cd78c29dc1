import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../cli/support.js';
import { folderWith } from '../../config/support.js';
import { startOidc } from '../../support/oidc.js';
import { appOf, statuses } from './flow.js';
import { startSite } from './site.js';

test("beside a provider's tokens, Postern comes first and clients register, also where a server names its issuers", async () => {
  const other = await startOidc();
  onTestFinished(other.close);
  const site = await startSite({
    replicas: 1,
    servers: ['/mcp'],
    jwt: [{ issuer: other.issuer, userPrefix: 'other/' }],
    login: { userPrefix: '' },
    serverAuth: { issuers: [other.issuer] },
  });
  onTestFinished(site.close);
  const getJson = async (name: string) => (await fetch(`${site.base}/.well-known/${name}`)).json();
  expect((await getJson('oauth-protected-resource/mcp')).authorization_servers).toEqual([site.base, other.issuer]);
  expect((await getJson('oauth-authorization-server')).issuer).toBe(site.base);
  expect(await statuses(site, await (await appOf(site)).connect())).toEqual([200]);
  expect(JSON.stringify(site.logs())).toContain('auth.issuers of mcp does not keep out');
});

test('doctor finds that every known client gets in, and causes no refusal', async () => {
  const site = await startSite({ replicas: 1 });
  onTestFinished(site.close);
  const { stdout } = await run(folderWith(), 'doctor', site.url);
  for (const name of ['Claude', 'Claude Code', 'ChatGPT', 'Codex', 'VS Code', 'Cursor'])
    expect(stdout).toMatch(new RegExp(`^${name} +ok$`, 'm'));
  expect(site.upstream.received).toEqual([]);
  expect(site.logs().filter(({ msg }) => msg === 'an OAuth request failed')).toEqual([]);
});
