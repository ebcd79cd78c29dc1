import { expect, it } from 'vitest';
import { publishedCard } from '../../../src/proxy/routes/agent-card.js';
import { RouteTarget } from '../../../src/proxy/routes/target.js';

it.each([
  ['http://agent.test:4000', 'http://postern.test', 'ws://agent.test:4000/ws?v=1', 'ws://postern.test/a/ws?v=1'],
  ['http://agent.test', 'https://postern.test', 'ws://agent.test/ws', 'wss://postern.test/a/ws'],
  ['https://agent.test/x', 'https://postern.test', 'wss://agent.test/x/ws', 'wss://postern.test/a/ws'],
  ['https://agent.test/x', 'https://postern.test', 'wss://agent.test/y', 'wss://agent.test/y'],
  ['http://agent.test', 'https://postern.test', 'wss://agent.test/ws', 'wss://agent.test/ws'],
])('for %s behind %s, publishes %s as %s', (url, baseUrl, given, published) => {
  const card = Buffer.from(JSON.stringify({ supportedInterfaces: [{ url: given }] }));
  const target = new RouteTarget({ path: '/a', url, headers: {} }, baseUrl);
  expect(JSON.parse(String(publishedCard(card, target)))).toEqual({ supportedInterfaces: [{ url: published }] });
});
