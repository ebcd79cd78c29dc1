// What a release offered is still there, and what it stored still opens. generate.ts made the fixtures with that release.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { Json } from '../support/json.js';
import { launchInProcess } from '../support/launch.js';
import { startRedis } from '../support/redis.js';
import { eventually } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';
import { type Client, createDeployment, type Deployment, readBack, TOOLS, UPSTREAM_SESSION } from './deployment.js';
import { exercise } from './exercise.js';

const BUILD = resolve(import.meta.dirname, '../..');
const FIXTURES = join(BUILD, 'test/fixtures/released');

describe.each(readdirSync(FIXTURES))('release %s', { timeout: 90_000 }, (version) => {
  const fixture = (name: string) => join(FIXTURES, version, name);
  const json = (name: string) => JSON.parse(readFileSync(fixture(name), 'utf8'));

  async function deploy(facts: Json, store: object = { path: 'store' }) {
    const deployment = await createDeployment(BUILD, store, facts.issuer);
    onTestFinished(deployment.remove);
    cpSync(fixture('tools.lock.json'), join(deployment.dir, 'tools.lock.json'));
    return deployment;
  }

  /** Serves on the day of the fixtures, since sign-ins and the owners of tasks expire. */
  async function serving(deployment: Deployment, facts: Json, use: (client: Client) => Promise<unknown>) {
    vi.useFakeTimers({ toFake: ['Date'], now: new Date(facts.time), shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const { logs, opsUrl, stop } = await launchInProcess(join(deployment.dir, 'postern.yaml'));
    await use(deployment.clientOf(logs, opsUrl)).finally(stop);
  }

  const expectWhole = (deployment: Deployment, facts: Json, hasTask = true) =>
    serving(deployment, facts, async (client) => {
      const { received } = deployment.upstream;
      const echo = { name: 'echo' };
      const session = { 'mcp-session-id': facts.sessionId };
      const notes = { uri: 'pod://alice/notes/a' };
      await eventually(async () => expect((await send(`${client.opsUrl}/readyz`)).status).toBe(200));
      expect(await readBack(client)).toMatchObject(facts.answers);

      expect((await client.rpc('mallory', 'tools/call', echo)).status).toBe(403);
      expect((await client.rpc('bob', 'tools/call', echo, session)).status).toBe(404);
      expect((await client.rpc('carol', 'resources/read', notes)).json.error.code).toBe(403);
      expect((await client.rpc('bob', 'tasks/get', { taskId: 'task-1' })).json).toHaveProperty('error');
      expect(received).toEqual([]);

      expect((await client.rpc('alice', 'tools/call', echo, session)).json).toHaveProperty('result');
      expect(received.at(-1)?.headers['mcp-session-id']).toBe(UPSTREAM_SESSION);
      expect((await client.rpc('bob', 'resources/read', notes)).json).toHaveProperty('result');
      const task = await client.rpc('alice', 'tasks/get', { taskId: 'task-1' });
      expect(task.json).toHaveProperty(hasTask ? 'result' : 'error');
      const me = await send(`${client.origin}/admin/me`, { headers: { cookie: facts.cookie } });
      expect([me.status, me.text]).toEqual([200, expect.stringContaining('corp:alice')]);
    });

  test('no command, flag, key, export, route, metric or audit field has gone', async () => {
    const { deployment, surface } = await exercise(BUILD, { path: 'store' });
    await deployment.remove();
    const gone = Object.entries<string[]>(json('surface.json')).flatMap(([kind, names]) =>
      names.filter((name) => !surface[kind].includes(name)).map((name) => `${kind}: ${name}`),
    );
    expect(gone).toEqual([]);
  });

  test('its Redis keys open, with its session id and sign-in cookie', async () => {
    const facts = json('redis.json');
    const redis = await startRedis();
    onTestFinished(redis.stop);
    for (const [name, ...args] of facts.commands) await redis.command(name, ...args);
    await expectWhole(await deploy(facts, redis.config), facts);
  });

  test('its embedded store opens, with its session id and sign-in cookie', async () => {
    const facts = json('embedded.json');
    const deployment = await deploy(facts);
    mkdirSync(join(deployment.dir, 'store'));
    writeFileSync(join(deployment.dir, 'store/data.mdb'), gunzipSync(readFileSync(fixture('data.mdb.gz'))));
    await expectWhole(deployment, facts);
  });

  test('its export is imported whole', async () => {
    const facts = json('embedded.json');
    const deployment = await deploy(facts);
    await deployment.cli('store', 'import', fixture('export.jsonl'));
    // The owners of tasks are not part of an export.
    await expectWhole(deployment, facts, false);
  });

  test('its lock file accepts the same tools, and no changed one', async () => {
    const { cli, upstream } = await deploy(json('embedded.json'));
    await cli('pin', '--check', '--server', 'pinned');
    const changed = {
      protocolVersion: '2025-11-25',
      capabilities: { tools: {} },
      tools: [{ ...TOOLS[0], description: 'New' }],
    };
    upstream.respondWith((_req, res, message) =>
      message?.id === undefined ? res.writeHead(202).end() : sendResult(res, message, changed),
    );
    await expect(cli('pin', '--check', '--server', 'pinned')).rejects.toMatchObject({
      code: 1,
      stdout: expect.stringContaining('New'),
    });
  });

  test('its audit log verifies, and the chain goes on from it after a rotation', async () => {
    const { cli, dir } = await deploy(json('embedded.json'));
    cpSync(fixture('audit.jsonl'), join(dir, 'audit.jsonl.1'));
    cpSync(fixture('.audit.jsonl.head'), join(dir, '.audit.jsonl.head'));
    await cli('revoke', 'user:eve');
    const lines = (name: string) =>
      readFileSync(join(dir, name), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
    const old = lines('audit.jsonl.1');
    expect(lines('audit.jsonl')).toMatchObject([{ prev: old.at(-1).mac }]);
    const report = JSON.parse(await cli('audit', 'verify', 'audit.jsonl', 'audit.jsonl.1', '--json'));
    expect(report).toMatchObject({ ok: true, lines: old.length + 1 });
  });
});
