import { onTestFinished } from 'vitest';
import { event, type Rig } from '../../support/rig.js';
import { post } from '../../support/rpc.js';

export const server = { transport: 'sse' };

/** Both ends of a session. The mock accepts each POST, and says on the stream only what the test has it say. */
export async function openSession(rig: Rig, token = rig.alice, endpoint = '/messages?id=inner') {
  const { client, server: upstream } = await rig.stream({ token });
  onTestFinished(() => void upstream.destroy());
  upstream.write(`event: endpoint\ndata: ${endpoint}\n\n`);
  const url = new URL((await client.next()).data, rig.url).href;
  rig.answerRaw({}, 'Accepted', 202);
  return {
    client,
    upstream,
    url,
    post: (body: unknown, as = token) => post(url, body, { token: as }),
    say: (message: object) => upstream.write(event(message)),
    hear: async () => (await client.next()).json,
    posted: () => rig.upstream.received.filter(({ method }) => method === 'POST'),
  };
}
