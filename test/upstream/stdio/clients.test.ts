import { readFileSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { ListRootsRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { connect2025, connect2026, denial, INFO, names, textOf } from '../../clients/connect.js';
import { eventually } from '../../support/rig.js';
import { modern, openStream } from '../../support/rpc.js';
import { EVERYTHING, MODERN, serve } from './support.js';

const PINNED = { versionNegotiation: { mode: { pin: '2026-07-28' } } } as const;
const ECHO = { name: 'echo', arguments: { message: 'Zoë\n' } };
const LONG = { name: 'trigger-long-running-operation', arguments: { duration: 0.3, steps: 3 } };
const SAMPLE = { name: 'trigger-sampling-request', arguments: { prompt: 'Capital?' } };
const policy = { default: 'allow', deny: { tools: ['get-env', 'hidden'] } };

test("the manual's example serves the 1.x client", async () => {
  const [example] = parse(/```yaml\n(.*?)```/s.exec(readFileSync('docs/guides/stdio.md', 'utf8'))?.[1] ?? '').servers;
  const { url, alice } = await serve(example.command, { server: { ...example, cwd: process.cwd() } });
  const { client } = await connect2025(url, alice);
  expect(names((await client.listTools()).tools)).toEqual(['echo']);
  expect(textOf(await client.callTool(ECHO))).toBe('Echo: Zoë\n');
  await expect(client.callTool({ name: 'get-env' })).rejects.toMatchObject(denial('tool', 'get-env'));
});

test('the 1.x client gets progress, sampling and elicitation, and ends its session', async () => {
  const { url, alice, children } = await serve(EVERYTHING);
  const { client, transport } = await connect2025(url, alice);
  const steps: number[] = [];
  await client.callTool(LONG, undefined, { onprogress: ({ progress }) => steps.push(progress) });
  expect(steps.slice(0, 2)).toEqual([1, 2]);
  expect(textOf(await client.callTool(SAMPLE))).toContain('Lisbon');
  expect(textOf(await client.callTool({ name: 'trigger-elicitation-request', arguments: {} }))).toContain('Ada');
  await transport.terminateSession();
  await eventually(async () => expect(await children()).toBe(0));
});

test('the server can ask for roots outside any call', async () => {
  const { url, alice } = await serve(EVERYTHING);
  const client = new Client(INFO, { capabilities: { roots: {} } });
  onTestFinished(() => client.close());
  let asked = false;
  client.setRequestHandler(ListRootsRequestSchema, () => {
    asked = true;
    return { roots: [{ uri: 'file:///project' }] };
  });
  const requestInit = { headers: { authorization: `Bearer ${alice}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }));
  await eventually(() => expect(asked).toBe(true));
  expect(textOf(await client.callTool({ name: 'get-roots-list', arguments: {} }))).toContain('file:///project');
});

test.each([
  ['by default', { versionNegotiation: undefined }, '2025-11-25'],
  ['negotiating', {}, '2026-07-28'],
  ['pinned', PINNED, '2026-07-28'],
])('the 2.x client works with a 2025 server %s', async (_how, options, revision) => {
  const { url, alice } = await serve(EVERYTHING, { policy });
  const client = await connect2026(url, alice, options);
  expect(client.getNegotiatedProtocolVersion()).toBe(revision);
  const tools = names((await client.listTools()).tools);
  expect(tools).toContain('echo');
  expect(tools).not.toContain('get-env');
  expect(textOf(await client.callTool(ECHO))).toBe('Echo: Zoë\n');
  const [{ uri }] = (await client.listResources()).resources;
  expect((await client.readResource({ uri })).contents).toHaveLength(1);
  expect((await client.listResourceTemplates()).resourceTemplates).not.toEqual([]);
  expect((await client.getPrompt({ name: 'simple-prompt' })).messages).toHaveLength(1);
  const steps: number[] = [];
  await client.callTool(LONG, { onprogress: ({ progress }) => steps.push(progress) });
  expect(steps.slice(0, 2)).toEqual([1, 2]);
});

test('without the bridge, a negotiating client falls back to a session and keeps sampling', async () => {
  const { url, alice } = await serve(EVERYTHING, { server: { bridge: false } });
  const client = await connect2026(url, alice);
  expect(client.getNegotiatedProtocolVersion()).toBe('2025-11-25');
  expect(textOf(await client.callTool(SAMPLE))).toContain('Lisbon');
});

test("a listen stream gets a 2025 server's resource updates", async () => {
  const { url, alice, stateless } = await serve(EVERYTHING);
  const notifications = { resourceSubscriptions: ['demo://resource/dynamic/text/1'] };
  const stream = await openStream(url, { token: alice, ...modern('subscriptions/listen', { notifications }, 'mine') });
  expect((await stream.next()).json.params).toMatchObject({ notifications });
  await stateless(alice, 'toggle-subscriber-updates');
  expect((await stream.next()).json.params).toEqual({
    uri: notifications.resourceSubscriptions[0],
    _meta: { 'io.modelcontextprotocol/subscriptionId': 'mine' },
  });
  stream.close();
});

test('a 2026 server serves both clients, with a child for each caller and each session', async () => {
  const { url, alice, bob } = await serve(MODERN, { policy });
  const clients = await Promise.all([alice, alice, bob].map((token) => connect2026(url, token, PINNED)));
  const all = [...clients, (await connect2025(url, alice)).client];
  const pids = await Promise.all(all.map(async (client) => textOf(await client.callTool({ name: 'pid' }))));
  expect(pids[0]).toBe(pids[1]);
  expect(new Set(pids).size).toBe(3);
  for (const client of all) expect(names((await client.listTools()).tools)).not.toContain('hidden');
});

test("one caller's clients may use the same ids and progress tokens", async () => {
  const { alice, stateless } = await serve(MODERN);
  await Promise.all(
    ['a', 'b'].map(async (mark) => {
      const { events } = await stateless(alice, 'steps', { progressToken: 'same', mark });
      const progress = { params: { progressToken: 'same', message: mark } };
      const result = { id: 1, result: { content: [{ text: mark }] } };
      expect(events.map(({ json }) => json)).toMatchObject([progress, progress, result]);
    }),
  );
});

test("closing a call cancels it, and listen streams hear only their caller's child", async () => {
  const { url, alice, bob, stateless } = await serve(MODERN);
  const state = async () => JSON.parse(textOf((await stateless(alice, 'state')).json.result));
  const abort = new AbortController();
  const client = await connect2026(url, alice, PINNED);
  const waiting = client.callTool({ name: 'wait' }, { signal: abort.signal });
  await eventually(async () => expect((await state()).waiting).toBe(1));
  abort.abort();
  await expect(waiting).rejects.toThrow();
  await eventually(async () => expect((await state()).cancelled).toBe(1));

  const listen = modern('subscriptions/listen', { notifications: { toolsListChanged: true } }, 'sub');
  const [one, two, bobs] = await Promise.all([alice, alice, bob].map((token) => openStream(url, { token, ...listen })));
  await stateless(alice, 'announce');
  for (const stream of [one, two]) {
    const { json } = await stream.next((event) => event.json.method === 'notifications/tools/list_changed');
    expect(json.params._meta['io.modelcontextprotocol/subscriptionId']).toBe('sub');
  }
  await stateless(bob, 'pid');
  expect(bobs.events.map(({ json }) => json.method)).toEqual(['notifications/subscriptions/acknowledged']);
});
