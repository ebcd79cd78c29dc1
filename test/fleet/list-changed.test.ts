import {
  PromptListChangedNotificationSchema,
  ToolListChangedNotificationSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect2025, connect2026, names } from '../clients/connect.js';
import { event, eventually, named, notification } from '../support/rig.js';
import { modern, request } from '../support/rpc.js';
import { startSdkServer } from '../support/sdk-server/index.js';
import { sendResult } from '../support/upstream.js';
import { ownFleet, sharedFleet } from './fleet.js';
import type { Replica } from './replica.js';

const SUBSCRIPTION = 'io.modelcontextprotocol/subscriptionId';
const [TOOL, PROMPT] = ['test_simple_text', 'test_simple_prompt'];
const changed = (list: string) => `notifications/${list}/list_changed`;

async function hearing2025(url: string, token: string) {
  const heard: string[] = [];
  const { client } = await connect2025(url, token);
  client.setNotificationHandler(ToolListChangedNotificationSchema, () => void heard.push('tools'));
  client.setNotificationHandler(PromptListChangedNotificationSchema, () => void heard.push('prompts'));
  return { client, heard };
}

async function hearing2026(url: string, token: string) {
  const heard: string[] = [];
  const client = await connect2026(url, token);
  client.setNotificationHandler('notifications/tools/list_changed', () => void heard.push('tools'));
  client.setNotificationHandler('notifications/prompts/list_changed', () => void heard.push('prompts'));
  await client.listen({ toolsListChanged: true, promptsListChanged: true });
  return { client, heard };
}

test('the official clients hear of a change to their own lists only', { timeout: 60_000 }, async () => {
  const server = await startSdkServer();
  onTestFinished(server.close);
  const policy = {
    allow: { prompts: [PROMPT] },
    require: [{ prompts: ['*'], acl: { type: 'prompt', id: 'name', permission: 'VIEW' } }],
  };
  const fleet = await ownFleet({ replicas: 2, upstream: server.url, policy });
  const connect = (user: string) =>
    Promise.all([hearing2025, hearing2026].map((hearing, n) => hearing(fleet.replicas[n].url, fleet.as(user))));
  const [alices, bobs] = [await connect('alice'), await connect('bob')];
  for (const { client } of [...alices, ...bobs]) {
    expect([(await client.listTools()).tools, (await client.listPrompts()).prompts]).toEqual([[], []]);
  }

  await fleet.push({ ...policy, rules: [{ effect: 'allow', tools: [TOOL], who: ['user:alice'] }] });
  for (const { client, heard } of alices) {
    await eventually(() => expect(heard).toEqual(['tools']));
    expect(names((await client.listTools()).tools)).toEqual([TOOL]);
  }
  // A stream keeps its order, so each later notification shows that no stray one came before it.
  await fleet.share(`prompt/${PROMPT}`, 'user:bob');
  for (const { client, heard } of bobs) {
    await eventually(() => expect(heard).toEqual(['prompts']));
    expect(names((await client.listPrompts()).prompts)).toEqual([PROMPT]);
  }
  await fleet.push(policy);
  for (const { heard } of alices) await eventually(() => expect(heard).toEqual(['tools', 'tools']));
  await fleet.unshare(`prompt/${PROMPT}`, 'user:bob');
  for (const { heard } of bobs) await eventually(() => expect(heard).toEqual(['prompts', 'prompts']));
});

describe('when one grant changes both the tools and the prompts', () => {
  const fleet = sharedFleet({
    replicas: 2,
    policy: {
      default: 'allow',
      require: [{ tools: ['*'], prompts: ['*'], acl: { type: 'item', id: 'name', permission: 'VIEW' } }],
    },
  });

  async function answered(replica: Replica, token: string, { body, headers }, result: object, replyHeaders = {}) {
    fleet.upstream.respondWith((_req, res, message) => sendResult(res, message, result, replyHeaders));
    return replica.answers(token, body, { status: 200, forwarded: true }, { headers });
  }

  /** Grants the item, and returns all that Postern then adds to the stream. */
  async function addedTo({ client, server }, user: string) {
    await fleet.share('item/both', `user:${user}`);
    await eventually(() => expect(client.text()).toContain('list_changed'));
    server.write(event(notification('notifications/message', { level: 'info', data: 'end' })));
    await client.next(({ json }) => json?.method === 'notifications/message');
    return client.events.filter(({ json }) => json?.method.endsWith('list_changed'));
  }

  test.for([
    { where: 'the same replica', user: 'ann', streamOn: 0 },
    { where: 'another replica', user: 'ben', streamOn: 1 },
  ])('a GET stream on $where hears only of lists declared with listChanged', async ({ user, streamOn }) => {
    const [replica] = fleet.replicas;
    const token = fleet.as(user);
    const result = { protocolVersion: '2025-11-25', capabilities: { tools: {}, prompts: { listChanged: true } } };
    const opened = await answered(replica, token, { body: request('initialize') }, result, { 'mcp-session-id': user });
    const headers = { 'mcp-session-id': String(opened.headers['mcp-session-id']) };
    for (const list of ['tools', 'prompts']) {
      await answered(replica, token, { body: request(`${list}/list`), headers }, { [list]: named('both') });
    }
    const events = await addedTo(await fleet.replicas[streamOn].stream(token, { headers }), user);
    // With an id of Postern's making, a client would resume from a place that the server does not know.
    expect(events).toMatchObject([{ id: undefined, json: { jsonrpc: '2.0', method: changed('prompts') } }]);
  });

  const BOTH = { toolsListChanged: true, promptsListChanged: true };
  const TOOLS = { toolsListChanged: true };

  test.for([
    { what: 'asked for', user: 'cat', id: 'listen-1', asked: TOOLS, acknowledged: BOTH },
    { what: 'acknowledged', user: 'dan', id: 42, asked: BOTH, acknowledged: TOOLS },
  ])('a listen stream hears only of what was $what, under its id', async ({ user, id, asked, acknowledged }) => {
    const [replica] = fleet.replicas;
    const token = fleet.as(user);
    for (const list of ['tools', 'prompts']) {
      await answered(replica, token, modern(`${list}/list`), { [list]: named('both') });
    }
    const stream = await replica.stream(token, modern('subscriptions/listen', { notifications: asked }, id));
    const _meta = { [SUBSCRIPTION]: id };
    stream.server.write(
      event(notification('notifications/subscriptions/acknowledged', { _meta, notifications: acknowledged })),
    );
    await stream.client.next();
    expect(await addedTo(stream, user)).toMatchObject([{ json: notification(changed('tools'), { _meta }) }]);
  });
});
