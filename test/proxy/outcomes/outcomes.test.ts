import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import {
  call,
  event,
  eventually,
  JSON_TYPE,
  notification,
  ownRig,
  type Rig,
  reply,
  SSE,
  sharedRig,
} from '../../support/rig.js';
import { openStream, request } from '../../support/rpc.js';
import { openSession, server } from '../legacy-sse/support.js';

const policy = { default: 'allow', allow: { tools: ['echo'] }, deny: { tools: ['get-env'] } };
const config = { audit: { outcomes: true } };
const failure = (id: number | null = 1) => ({ jsonrpc: '2.0', id, error: { code: -32602, message: 'No' } });
const outcomes = (rig: Rig) => rig.postern.audit().filter(({ event }) => event === 'outcome');

/** Waits for the outcomes that `act` brings about. */
async function outcomesOf(rig: Rig, act: () => Promise<unknown>, count = 1) {
  const before = outcomes(rig).length;
  await act();
  await eventually(() => expect(outcomes(rig)).toHaveLength(before + count));
  return outcomes(rig).slice(before);
}

describe('on Streamable HTTP', () => {
  const rig = sharedRig({
    policy: { ...policy, allow: { tools: ['echo'], prompts: ['*'], resources: ['*'] } },
    config,
  });
  const inSession = async () => {
    rig.answerWith({}, { 'mcp-session-id': 'inner' });
    const { headers } = await rig.post(request('initialize', {}));
    return { headers: { 'mcp-session-id': String(headers['mcp-session-id']) } };
  };

  test('a call gets a second line and a count', async () => {
    const { headers, text } = await rig.post(call('echo', { secret: 'x' }));
    const line = {
      v: 1,
      event: 'outcome',
      requestId: headers['x-request-id'],
      server: 'test',
      user: 'alice',
      traceId: null,
    };
    const about = { method: 'tools/call', type: 'tool', name: 'echo', outcome: 'ok', bytes: text.length };
    await eventually(() =>
      expect(outcomes(rig)).toEqual([{ ...line, ...about, time: expect.any(String), ms: expect.any(Number) }]),
    );
    expect(await rig.series('postern_calls_total')).toEqual([
      'postern_calls_total{server="test",type="tool",name="echo",outcome="ok"} 1',
    ]);
    expect(await rig.metric('postern_call_seconds_total')).toBeGreaterThan(0);
  });

  const progress = event(notification('notifications/progress', { result: { isError: true } }));
  test.for<[string, object, string, number, object]>([
    ['a tool error', JSON_TYPE, JSON.stringify(reply({ isError: true })), 200, { outcome: 'tool_error' }],
    ['an error', JSON_TYPE, JSON.stringify(failure()), 200, { outcome: 'rpc_error', code: -32602 }],
    ['an error with a 400', JSON_TYPE, JSON.stringify(failure(null)), 400, { outcome: 'rpc_error' }],
    ['a result after progress', SSE, progress + event(reply({})), 200, { outcome: 'ok' }],
    ['a tool error as an event', SSE, progress + event(reply({ isError: true })), 200, { outcome: 'tool_error' }],
    ['a stream with no answer', SSE, progress, 200, { outcome: 'upstream_error', cause: 'no_answer' }],
    ['an error page', {}, '<h1>Busy</h1>', 503, { outcome: 'upstream_error', cause: '503' }],
    [
      'what Postern refuses to pass',
      SSE,
      JSON.stringify(reply({})),
      200,
      { outcome: 'upstream_error', cause: 'unreadable' },
    ],
  ])('%s', async ([, headers, body, status, expected]) => {
    rig.answerRaw(headers, body, status);
    expect(await outcomesOf(rig, () => rig.post(call('echo')))).toMatchObject([{ ...expected, bytes: body.length }]);
  });

  test('an upstream that hangs up', async () => {
    rig.upstream.respondWith((req) => req.socket.destroy());
    expect(await outcomesOf(rig, () => rig.post(call('echo')))).toMatchObject([
      { outcome: 'upstream_error', cause: 'unreachable' },
    ]);
  });

  test('reads and prompts have one, and denials, lists and pings do not', async () => {
    const act = async () => {
      await rig.refused(() => rig.post(call('get-env')));
      await rig.post(request('tools/list'));
      await rig.post(request('resources/read', { uri: 'file:///a' }));
      await rig.post(request('prompts/get', { name: 'made-up' }));
    };
    expect((await outcomesOf(rig, act, 2)).map(({ name }) => name)).toEqual(['file:///a', 'made-up']);
    expect(await rig.postern.metrics()).not.toContain('made-up');
  });

  test('a large reply streams, and its last bytes decide', async () => {
    const act = async () => {
      const held = rig.holdNext();
      const opening = fetch(rig.url, {
        method: 'POST',
        headers: { ...JSON_TYPE, authorization: `Bearer ${rig.alice}` },
        body: JSON.stringify(call('echo')),
      });
      const upstream = await held;
      const piece = Buffer.alloc(1_000_000, 'x');
      upstream.writeHead(200, JSON_TYPE).write(`{"jsonrpc":"2.0","id":1,"result":{"text":"${piece}`);
      // The client has its head while most of the reply is still to be written.
      const reading = (await opening).body?.pipeTo(new WritableStream());
      for (let sent = 1; sent < 20; sent++) if (!upstream.write(piece)) await once(upstream, 'drain');
      upstream.end('","isError":true}}');
      await reading;
    };
    expect(await outcomesOf(rig, act)).toMatchObject([{ outcome: 'tool_error', bytes: 20_000_060 }]);
  }, 60_000);

  test('a client that leaves', async () => {
    const act = async () => (await rig.stream({ method: 'POST', body: call('echo') })).client.close();
    expect(await outcomesOf(rig, act)).toMatchObject([{ outcome: 'cancelled', cause: 'disconnected' }]);
  });

  test('a cancellation counts only in its own session, and a late answer changes nothing', async () => {
    const session = await inSession();
    const { client, server } = await rig.stream({ method: 'POST', body: call('echo', {}, 7), ...session });
    const cancel = notification('notifications/cancelled', { requestId: 7 });
    await rig.post(cancel, { token: rig.bob });
    expect(await outcomesOf(rig, () => rig.post(cancel, session))).toMatchObject([
      { outcome: 'cancelled', cause: 'notification' },
    ]);
    const act = async () => {
      server.end(event(reply({ isError: true }, 7)));
      await client.next();
      await rig.post(call('echo'));
    };
    expect(await outcomesOf(rig, act)).toMatchObject([{ outcome: 'ok' }]);
  });

  test('an answer on a resumed stream', async () => {
    const session = await inSession();
    const act = async () => {
      rig.answerRaw(SSE, 'id: 1\ndata: \n\n');
      await rig.post(call('echo', {}, 8), session);
      rig.answerRaw(SSE, event(reply({ isError: true }, 8), '2'));
      await (
        await openStream(rig.url, { token: rig.alice, headers: { ...session.headers, 'last-event-id': '1' } })
      ).next();
    };
    expect(await outcomesOf(rig, act)).toMatchObject([{ outcome: 'tool_error' }]);
  });
});

describe('on HTTP+SSE', () => {
  const rig = sharedRig({ policy, config, server });

  test("answers are matched by id on their own session's stream", async () => {
    const [mine, other] = [await openSession(rig), await openSession(rig, rig.bob)];
    const sent = [await mine.post(call('echo', {}, 1)), await mine.post(call('echo', {}, 2))];
    const act = async () => {
      other.say(reply({}, 1));
      await other.hear();
      mine.say(request('ping', undefined, 1));
      mine.say(reply({ isError: true, text: 'x'.repeat(100_000) }, 2));
      mine.say(failure(1));
    };
    expect(await outcomesOf(rig, act, 2)).toMatchObject([
      { requestId: sent[1]?.headers['x-request-id'], outcome: 'tool_error', bytes: 100_060 },
      { requestId: sent[0]?.headers['x-request-id'], outcome: 'rpc_error' },
    ]);
  });

  type Session = Awaited<ReturnType<typeof openSession>>;
  test.for<[string, (session: Session) => unknown]>([
    ['notification', ({ post }) => post(notification('notifications/cancelled', { requestId: 1 }))],
    ['disconnected', ({ client }) => client.close()],
    ['interrupted', ({ upstream }) => upstream.destroy()],
    ['no_answer', ({ upstream }) => upstream.end()],
  ])('a call that ends by %s', async ([cause, end]) => {
    const session = await openSession(rig);
    await session.post(call('echo'));
    expect(await outcomesOf(rig, async () => end(session))).toMatchObject([{ cause }]);
  });
});

test('on stdio', async () => {
  const script = `require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
    const { id, params } = JSON.parse(line);
    const say = (more) => process.stdout.write(JSON.stringify({ jsonrpc: '2.0', ...more }) + '\\n');
    if (params.name !== 'crash') return say({ id, result: { isError: params.name === 'fail' } });
    say({ method: 'notifications/progress', params: { progressToken: 1, progress: 1 } });
    process.exit(1);
  })`;
  const rig = await ownRig({ config, server: { url: undefined, command: [process.execPath, '-e', script] } });
  const { headers } = await rig.post(request('initialize', {}));
  const session = { headers: { 'mcp-session-id': String(headers['mcp-session-id']) } };
  const act = async () => {
    for (const name of ['echo', 'fail', 'crash'])
      await rig.post(request('tools/call', { name, _meta: { progressToken: 1 } }, name), session);
  };
  expect((await outcomesOf(rig, act, 3)).map(({ outcome }) => outcome)).toEqual(['ok', 'tool_error', 'upstream_error']);
});

test('without audit.outcomes there is no line and no metric', async () => {
  const rig = await ownRig();
  await rig.post(call('echo'));
  expect(await rig.auditOf(await rig.post(call('echo')))).toHaveLength(1);
  expect(outcomes(rig)).toEqual([]);
  expect(await rig.postern.metrics()).not.toContain('postern_call');
});

test('a shutdown writes the outcomes of the calls that it cuts off', async () => {
  const audit = { outcomes: true, file: undefined };
  const rig = await ownRig({ config: { audit, shutdown: { timeout: '1s' } } });
  await rig.stream({ method: 'POST', body: call('echo') });
  await rig.postern.stop();
  await eventually(() => expect(outcomes(rig)).toMatchObject([{ outcome: 'cancelled' }]));
}, 30_000);
