import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { modern } from '../../support/rpc.js';
import { serve } from './support.js';

test('events/stream is a long-lived stream: it ends as the child says, and hides no logs of other calls', async () => {
  const command = [process.execPath, resolve(import.meta.dirname, 'events-server.mjs')];
  const postern = await serve(command, { policy: { default: 'allow', allow: { methods: ['events/stream'] } } });
  const endedBy = async (tool: string) => {
    const { body, headers } = modern('events/stream', { name: 'mail' });
    const stream = await fetch(postern.url, {
      method: 'POST',
      headers: {
        ...headers,
        'content-type': 'application/json',
        accept: 'application/json, text/event-stream',
        authorization: `Bearer ${postern.alice}`,
      },
      body: JSON.stringify({ ...body, id: 'mine' }),
    });
    const answer = await postern.stateless(postern.alice, tool, { 'io.modelcontextprotocol/logLevel': 'info' });
    expect(answer.text).toContain('ending');
    return stream.text();
  };
  expect(await endedBy('answer')).toContain('"result":{"_meta":{"io.modelcontextprotocol/subscriptionId":"mine"}}');
  expect(await endedBy('cancel')).toContain('notifications/events/active');
});
