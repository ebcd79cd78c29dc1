// A reply that fills the client's socket makes Postern wait for it to drain, which Node's versions signal differently.
import { expect, test } from 'vitest';
import { call, event, reply, SSE, sharedRig } from '../support/rig.js';

const rig = sharedRig();

test.for([20_000, 70_000, 200_000, 1_000_000])(
  'an event of %i bytes that arrives at once is delivered',
  async (size) => {
    const result = { content: [{ type: 'text', text: 'x'.repeat(size) }] };
    rig.upstream.respondWith((_req, res, { id }) => {
      res.writeHead(200, SSE).write(event(reply(result, id)));
      res.end();
    });
    for (const id of [1, 2, 3]) expect((await rig.post(call('echo', {}, id))).json).toEqual(reply(result, id));
  },
);
