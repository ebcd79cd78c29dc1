import { expect, onTestFinished, test } from 'vitest';
import { eventually, launch, run } from '../../cli/support.js';
import { folderWith } from '../../config/support.js';
import { listen } from '../../support/listen.js';
import { freePort } from '../../support/redis.js';
import { post, request } from '../../support/rpc.js';
import { createSigner } from '../../support/tokens.js';
import { startUpstream } from '../../support/upstream.js';
import { DEPLOYMENT, MANIFEST, SERVICE, validated } from './inject-support.js';

test.each([
  ['', '3001', /has no workload/],
  [SERVICE, '3001', /has no workload/],
  [`${MANIFEST}---\n${DEPLOYMENT.replaceAll('files', 'mail')}`, '3001', /several workloads.*files.*mail.*--name/],
  [MANIFEST, '80', /no workload has port 80: tools\/Deployment\/files has 3001/],
])('says why it cannot inject, and prints nothing (%#)', async (text, port, message) => {
  const result = await run(folderWith({ 'app.yaml': text }), 'inject', 'app.yaml', '--port', port);
  expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('reads stdin, and the config with its placeholders passes postern check', async () => {
  const { child, finished } = launch(folderWith(), 'inject', '-', '--port', '3001');
  child.stdin.end(MANIFEST);
  const { code, stdout, stderr } = await finished;
  expect([code, stderr]).toEqual([0, expect.stringContaining('Left to do:')]);
  expect(await run(folderWith(validated(stdout).ConfigMap.data), 'check')).toMatchObject({ code: 0 });
});

test.each([
  [['--policy', 'policy.yaml'], ['echo']],
  [[], []],
])("the sidecar's args and files start a proxy: %j lets %j through", async (flags, allowed) => {
  const [upstream, signer] = [await startUpstream(), createSigner()];
  const provider = await listen((req, res) => {
    const body = req.url === '/keys' ? signer.jwks : { issuer, jwks_uri: `${issuer}/keys` };
    res.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  onTestFinished(async () => void (await Promise.all([upstream.close(), provider.close()])));
  const issuer = new URL(provider.url).origin;
  const { port } = new URL(upstream.url);
  const folder = folderWith({ 'app.yaml': MANIFEST.replaceAll('3001', port), 'policy.yaml': 'allow: {tools: [echo]}' });
  const given = ['--port', port, '--issuer', issuer, '--public-url', 'https://mcp.postern.test', ...flags];
  const { sidecar, ConfigMap } = validated((await run(folder, 'inject', 'app.yaml', ...given)).stdout);

  const mount = folderWith(ConfigMap.data);
  const args = sidecar.args.map((arg) => arg.replace(sidecar.volumeMounts[0].mountPath, mount));
  const [listenAt, opsAt] = await Promise.all([freeAddress(), freeAddress()]);
  launch(folderWith(), ...args, '--listen', listenAt, '--ops', opsAt);
  for (const probe of [sidecar.startupProbe, sidecar.readinessProbe, sidecar.livenessProbe]) {
    await eventually(async () => expect((await fetch(`http://${opsAt}${probe.httpGet.path}`)).status).toBe(200));
  }
  const call = (name: string, headers = {}) =>
    post(`http://${listenAt}/mcp`, request('tools/call', { name, arguments: {} }), { headers });
  expect((await call('echo')).status).toBe(401);
  const headers = { authorization: `Bearer ${signer.token({ iss: issuer })}` };
  for (const name of ['echo', 'wipe']) {
    expect((await call(name, headers)).json.error?.code).toBe(allowed.includes(name) ? undefined : 403);
  }
  const calls = upstream.received.filter(({ message }) => message?.method === 'tools/call');
  expect(calls.map(({ url, message }) => [url, message.params.name])).toEqual(allowed.map((name) => ['/mcp', name]));
});

const freeAddress = async () => `127.0.0.1:${await freePort()}`;

test('--strict exits with 1 and prints no manifests until nothing remains', async () => {
  const folder = folderWith({ 'app.yaml': MANIFEST, 'policy.yaml': 'allow: {tools: [echo]}' });
  const flags = [
    '--issuer',
    'https://idp.example.com/',
    '--public-url',
    'https://m.example.com',
    '--policy',
    'policy.yaml',
  ];
  const strict = (...more: string[]) => run(folder, 'inject', 'app.yaml', '--port', '3001', '--strict', ...more);
  const [open, blank, both, done] = await Promise.all([
    strict(...flags),
    strict('--network-policy'),
    strict('--config', 'postern.yaml', ...flags),
    strict('--network-policy', ...flags),
  ]);
  expect(open).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/\n- Close port 3001.*\n$/) });
  expect(blank).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/--issuer.*--public-url.*--policy/s) });
  expect(both).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(/--config.*cannot be used with/) });
  expect([done.code, validated(done.stdout).NetworkPolicy.metadata.name]).toEqual([0, 'files-postern']);
});
