import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { replicaOf } from '../../fleet/replica.js';
import { startForwardProxy } from '../../outbound/forward-proxy.js';
import { startPostern } from '../../support/postern.js';
import { call, eventually } from '../../support/rig.js';
import { startUpstream } from '../../support/upstream.js';
import { certificate } from '../../upstream/certificates.js';
import { folderWith } from '../support.js';
import { examplesOf } from './support.js';

const [POLICY, SETTINGS] = examplesOf('skillport.md').slice(-2);
const TOKEN = 'ghp_not-a-real-token';
const readableBy = (id: string) => JSON.stringify({ skills: { payroll: { read: [{ id }] } } });
const PAYROLL = call('fetch_skill', { name: 'payroll' });

/** The guide's example, with a private repository on loopback in GitHub's place. */
async function setUp(token = TOKEN) {
  const ca = certificate('ca');
  const repository = { status: 200, text: readableBy('ann'), answers: [] as number[] };
  const server = createServer(certificate('repository', ca), ({ headers }, res) => {
    const etag = `"${createHash('sha256').update(repository.text).digest('hex')}"`;
    let status = headers.authorization === `Bearer ${TOKEN}` ? repository.status : 404;
    if (status === 200 && headers['if-none-match'] === etag) status = 304;
    repository.answers.push(status);
    res.writeHead(status, { etag }).end(status === 200 ? repository.text : undefined);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const [upstream, proxy] = [await startUpstream(), await startForwardProxy()];
  onTestFinished(() => void Promise.all([server.close(), upstream.close()]));
  const local = (text: string) =>
    text.replaceAll('raw.githubusercontent.com', `127.0.0.1:${(server.address() as { port: number }).port}`);
  const postern = await startPostern({
    upstream: upstream.url,
    server: { policy: 'skills.yaml' },
    config: { egressProxy: proxy.url, includes: { ...parse(local(SETTINGS)).includes, poll: '100ms' } },
    files: { 'skills.yaml': local(POLICY) },
    env: { GITHUB_TOKEN: token, NODE_EXTRA_CA_CERTS: join(folderWith({ 'ca.pem': ca.cert }), 'ca.pem') },
  });
  onTestFinished(postern.stop);
  const replica = replicaOf(postern, upstream);
  const readers = async () => {
    const answers = await Promise.all(['ann', 'bob'].map((sub) => replica.ask(postern.token({ sub }), PAYROLL)));
    return ['ann', 'bob'].filter((_, at) => answers[at].forwarded);
  };
  return { repository, postern, proxy, readers, policy: local(POLICY) };
}

test('access.json is polled with its ETag through the egress proxy, and the last good copy stays', async () => {
  const { repository, postern, proxy, readers, policy } = await setUp();
  const logged = (text: string) => eventually(() => expect(JSON.stringify(postern.logs())).toContain(text));
  expect(await readers()).toEqual(['ann']);
  await eventually(() => expect(repository.answers.slice(0, 2)).toEqual([200, 304]));
  expect(proxy.tunnels.length).toBeGreaterThan(1);
  repository.text = readableBy('bob');
  await eventually(async () => expect(await readers()).toEqual(['bob']));

  repository.status = 404;
  await logged('the answer is 404');
  expect(await readers()).toEqual(['bob']);
  Object.assign(repository, { status: 200, text: '<html>' });
  await logged('not valid JSON');
  expect(await readers()).toEqual(['bob']);

  repository.text = readableBy('ann');
  writeFileSync(join(postern.dir, 'skills.yaml'), policy.replace('/main/', '/next/'));
  await logged('the next poll will ask for it');
  await eventually(async () => expect(await readers()).toEqual(['ann']));
  expect(JSON.stringify(postern.logs())).not.toContain(TOKEN);
});

test('a 404 at the start is an error, and does not open every skill', async () => {
  await expect(setUp('lapsed')).rejects.toThrow(/access.json: cannot be fetched: the answer is 404/);
});
