import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../../cli/support.js';
import { call, devKey, openSession, scratch, start } from '../../deploy/manifests-support.js';
import { type Everything, startEverything } from '../../support/everything.js';
import type { Json } from '../../support/json.js';
import { freePort } from '../../support/redis.js';
import { openStream, post, send } from '../../support/rpc.js';
import { materialize, POSTERN, runSidecar } from './kubelet.js';
import { find, named, podOf, render } from './tools.js';

let server: Everything;
beforeAll(async () => {
  server = await startEverything();
});
afterAll(() => server.close());

async function makeSecrets(password = `a "pass" word's #$@:/`) {
  const { token, jwks } = await devKey(scratch());
  const secrets = { postern: { secret: 's'.repeat(32), 'dev-jwks.json': jwks }, 'postern-redis': { password } };
  return { token, secrets };
}

function startSidecar(objects: Json[], secrets: Json, addresses: Json = {}) {
  return runSidecar(objects, podOf(objects), secrets, { 'http://127.0.0.1:3001/mcp': server.url, ...addresses });
}

function redisContainer(objects: Json[], secrets: Json, port: number) {
  const pod = find(objects, 'StatefulSet', 'postern-redis').spec.template.spec;
  return materialize(objects, pod, 'redis', secrets, { '0.0.0.0': '127.0.0.1', 6379: String(port) });
}

test("the example's sidecar guards the reference server", async () => {
  const { token, secrets } = await makeSecrets();
  const { url, metrics } = await startSidecar(render('example'), secrets);
  const session = await openSession(url, token);
  expect((await post(url, call('echo', { message: 'hi' }), session)).text).toContain('Echo: hi');
  expect((await post(url, call('echo', { message: 'hi' }))).status).toBe(401);
  const denied = await post(url, call('get-env'), session);
  expect(denied.json).toHaveProperty('error');
  expect(denied.text).not.toContain('PORT');
  expect((await send(metrics)).text).toMatch(/^postern_.*decision="deny".* 1$/m);
});

test("the server's preStop hook holds it until Postern has finished a running call", async () => {
  const objects = render('example');
  const { token, secrets } = await makeSecrets();
  const sidecar = await startSidecar(objects, secrets);
  const hook = start(named(podOf(objects).containers, 'server').lifecycle.preStop.exec.command.map(sidecar.rebase));
  const body = call('trigger-long-running-operation', { duration: 2, steps: 4 });
  Object.assign(body.params, { _meta: { progressToken: 1 } });
  const stream = await openStream(sidecar.url, { ...(await openSession(sidecar.url, token)), body });
  sidecar.child.kill('SIGTERM');
  await stream.next(({ json }) => json?.params?.progress === 3);
  expect(hook.child.exitCode).toBeNull();
  await stream.next(({ json }) => json?.result);
  expect(await sidecar.exited).toBe(0);
  expect(await hook.exited).toBe(0);
});

test('replicas of the Redis overlay share session ids and a revocation, which survives a crash of Redis', async () => {
  const objects = render('redis');
  const { token, secrets } = await makeSecrets();
  const port = await freePort();
  const redis = redisContainer(objects, secrets, port);
  const startRedis = async () => {
    const running = start(redis.args, redis.env);
    const probe = redis.container.readinessProbe.exec.command.map(redis.rebase);
    await eventually(async () => expect(await start(probe, redis.env).exited, running.output()).toBe(0));
    return running;
  };
  const startReplica = () => startSidecar(objects, secrets, { 'postern-redis:6379': `127.0.0.1:${port}` });
  const first = await startRedis();
  const stranger = start(['redis-cli', '-p', String(port), 'ping']);
  await stranger.exited;
  expect(stranger.output()).toMatch(/NOAUTH/);

  const [a, b] = [await startReplica(), await startReplica()];
  const session = await openSession(a.url, token);
  const echo = (url: string) => post(url, call('echo', { message: 'hi' }), session);
  expect((await echo(b.url)).text).toContain('Echo: hi');
  expect(a.output()).not.toMatch(/evict|append-only/i);
  expect(await start([...POSTERN, 'revoke', 'user:alice', ...a.args.slice(1)], a.env).exited).toBe(0);
  await eventually(async () => expect((await echo(b.url)).status).toBe(403));

  // The replicas go too, so that only the disk can remember.
  for (const { child, exited } of [a, b, first]) {
    child.kill('SIGKILL');
    await exited;
  }
  await startRedis();
  expect((await echo((await startReplica()).url)).status).toBe(403);
}, 60_000);

test('Redis refuses to start with an empty password', async () => {
  const { args, env } = redisContainer(render('redis'), { 'postern-redis': { password: '' } }, await freePort());
  const redis = start(args, env);
  expect(await redis.exited).not.toBe(0);
  expect(redis.output()).toMatch(/password .* is empty/);
});
