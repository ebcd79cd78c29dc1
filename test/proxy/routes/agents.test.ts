import { AgentCard, Message, SendMessageRequest } from '@a2a-js/sdk';
import { ClientFactory, DefaultAgentCardResolver, JsonRpcTransportFactory } from '@a2a-js/sdk/client';
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { agentCardHandler, jsonRpcHandler, UserBuilder } from '@a2a-js/sdk/server/express';
import express from 'express';
import { afterAll, expect, it } from 'vitest';
import { sharedFleet } from '../../fleet/fleet.js';
import { listen } from '../../support/listen.js';
import { eventually } from '../../support/rig.js';
import { openStream, send } from '../../support/rpc.js';
import { documentedRoutes, openSocket, startSite } from './support.js';

const callers: unknown[] = [];
const app = express();
const agent = await listen((req, res) => {
  callers.push(req.headers['x-forwarded-user']);
  app(req, res);
});
const card = AgentCard.fromJSON({
  name: 'Planner',
  capabilities: { streaming: true },
  supportedInterfaces: [
    {
      url: `${agent.origin.replace('127.0.0.1', 'localhost')}/rpc`,
      protocolBinding: 'JSONRPC',
      protocolVersion: '1.0',
    },
  ],
});
const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), {
  async execute(_context, bus) {
    bus.publish(
      AgentEvent.message(Message.fromJSON({ messageId: 'plan', role: 'ROLE_AGENT', parts: [{ text: 'Go' }] })),
    );
    bus.finished();
  },
  cancelTask: async () => {},
});
app.use('/.well-known/agent-card.json', agentCardHandler({ agentCardProvider: requestHandler }));
app.use('/rpc', jsonRpcHandler({ requestHandler, userBuilder: UserBuilder.noAuthentication }));

const site = await startSite();
const routes = [...documentedRoutes(agent.origin, site.origin), { path: '/live', url: site.origin, agent: 'live' }];
const fleet = sharedFleet({ replicas: 1, policy: {}, config: { routes } });
const at = (path: string) => new URL(path, fleet.replicas[0].url).href;
afterAll(() => Promise.all([agent.close(), site.close()]));

it('lets an A2A client reach an agent only while it is shared', async () => {
  const fetchImpl: typeof fetch = (url, init) => {
    const headers = new Headers(init?.headers);
    headers.set('authorization', `Bearer ${fleet.as('alice')}`);
    return fetch(url, { ...init, headers });
  };
  const factory = new ClientFactory({
    transports: [new JsonRpcTransportFactory({ fetchImpl })],
    cardResolver: new DefaultAgentCardResolver({ fetchImpl }),
  });
  const ask = SendMessageRequest.fromJSON({ message: { messageId: 'ask', role: 'ROLE_USER', parts: [{ text: '?' }] } });
  await expect(factory.createFromUrl(at('/agents/planner/'))).rejects.toThrow('403');
  expect(callers).toEqual([]);

  await fleet.cli('acl', 'grant', 'agent:planner', 'user:alice', 'viewer');
  const client = await eventually(() => factory.createFromUrl(at('/agents/planner/')));
  expect(await client.sendMessage(ask)).toMatchObject({ messageId: 'plan' });
  const streamed = [];
  for await (const event of client.sendMessageStream(ask)) streamed.push(event);
  expect(JSON.stringify(streamed)).toContain('Go');
  expect(callers).toEqual(['alice', 'alice', 'alice']);

  await fleet.unshare('agents/planner', 'user:alice');
  await eventually(() => expect(client.sendMessage(ask)).rejects.toThrow('not been shared'));
  callers.length = 0;
  await expect(client.sendMessage(ask)).rejects.toThrow('not been shared');
  expect(callers).toEqual([]);
});

it("admits the example's group to the status page", async () => {
  expect((await send(at('/status/disk?v=1'), { token: fleet.as('bob') })).status).toBe(403);
  expect((await send(at('/status/disk?v=1'), { token: fleet.as('eve', { groups: ['ops'] }) })).status).toBe(200);
  expect(site.received.map(({ url }) => url)).toEqual(['/status/disk?v=1']);
});

it.each([
  ['unshared', (user: string) => fleet.unshare('agents/live', user)],
  ['revoked', (user: string) => fleet.revoke(user)],
])('ends the streams and WebSockets of a caller who is %s, and no others', async (name, shutOut) => {
  for (const user of [name, 'stays']) await fleet.share('agents/live', `user:${user}`);
  const other = await eventually(() => openSocket(at('/live'), fleet.as('stays')));
  const { closed } = await openSocket(at('/live'), fleet.as(name));
  const stream = await openStream(at('/live/events'), { token: fleet.as(name), body: '{}' });
  await shutOut(`user:${name}`);
  expect([await closed, stream.status, await stream.ended]).toEqual([1006, 200, 'aborted']);
  await expect(openSocket(at('/live'), fleet.as(name))).rejects.toThrow('403');
  await eventually(() => expect(site.openSockets()).toBe(1));
  other.ws.close(1000);
  expect(await other.closed).toBe(1000);
});
