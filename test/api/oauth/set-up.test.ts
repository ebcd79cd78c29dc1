import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../cli/support.js';
import { folderWith, load } from '../../config/support.js';
import type { Json } from '../../support/json.js';
import { startOidc } from '../../support/oidc.js';
import { startPostern } from '../../support/postern.js';
import { freePort } from '../../support/redis.js';
import { startUpstream } from '../../support/upstream.js';
import { appOf, callWith } from './flow.js';

const firstYamlOf = (page: string) =>
  String(/```yaml\n(.*?)```/s.exec(readFileSync(new URL(`../../../${page}`, import.meta.url), 'utf8'))?.[1]);

/** Serves a config as it stands but for its addresses, and lets a client in that knows only the URL. */
async function letsAClientIn(name: string, write: (issuer: string, upstream: string) => Promise<Json>) {
  const base = `http://127.0.0.1:${await freePort()}`;
  const client = { client_id: 'postern', client_secret: 'secret', redirect_uris: [`${base}/login/${name}/callback`] };
  const [idp, upstream] = await Promise.all([startOidc({ clients: [client] }), startUpstream()]);
  onTestFinished(async () => void (await Promise.all([idp.close(), upstream.close()])));
  const files = await write(idp.issuer, upstream.url);
  files['postern.yaml'] =
    `listen: ${new URL(base).host}\nops: 127.0.0.1:0\n${files['postern.yaml'].replace(/^listen:.*/m, '')}`;
  const postern = await startPostern({ upstream: upstream.url, files, env: { POSTERN_CLIENT_SECRET: 'secret' } });
  onTestFinished(async () => void (await postern.stop()));
  const site: Json = { base, url: postern.url, idp };
  const tokens = await (await appOf(site)).connect({ resource: undefined });
  expect((await callWith(postern.url, tokens)).json.result).toBeDefined();
  expect(postern.logs().filter(({ level }) => level === 'warn')).toEqual([]);
}

test("the README's config lets a client in", () =>
  letsAClientIn('sso', async (issuer, upstream) => ({
    'postern.yaml': firstYamlOf('README.md')
      .replace('https://idp.example.com/', issuer)
      .replace('http://127.0.0.1:3001/mcp', upstream),
  })));

test('what `postern init --issuer` writes lets a client in', () =>
  letsAClientIn('sso', async (issuer, upstream) => {
    const folder = folderWith();
    const { stdout } = await run(folder, 'init', '--issuer', issuer, '--client-id', 'postern', '--upstream', upstream);
    expect(stdout).toContain('http://127.0.0.1:8080/login/sso/callback');
    expect(['.gitignore', 'dev-key.json'].map((name) => existsSync(join(folder, '.postern', name)))).toEqual([
      true,
      false,
    ]);
    return Object.fromEntries(
      ['postern.yaml', 'policy.yaml'].map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
    );
  }));

test("init writes GitHub's set-up, and nothing without a client id; the guide's config loads", async () => {
  const folder = folderWith();
  expect(await run(folder, 'init', '--issuer', 'github')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--client-id'),
  });
  expect(readdirSync(folder)).toEqual([]);
  const { stdout } = await run(
    folder,
    'init',
    '--issuer',
    'github',
    '--client-id',
    '0123',
    '--public-url',
    'https://mcp.example.com/',
    '--json',
  );
  expect(JSON.parse(stdout).redirectUri).toBe('https://mcp.example.com/login/github/callback');
  const env = { POSTERN_CLIENT_SECRET: 'secret' };
  const { auth } = load(readFileSync(join(folder, 'postern.yaml'), 'utf8'), { env });
  expect(auth.login).toMatchObject([{ provider: 'github', clientId: '0123' }]);
  expect(load(firstYamlOf('docs/guides/oauth.md'), { env }).auth.oauth?.scopes).toHaveProperty(['files:write']);
});
