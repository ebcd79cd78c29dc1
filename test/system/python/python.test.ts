import { ResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connect2025, connectLegacy, denial, names, textOf } from '../../clients/connect.js';
import { guarded } from '../../clients/guarded.js';
import { startEverything } from '../../support/everything.js';
import type { Json } from '../../support/json.js';
import { type Postern, startPostern } from '../../support/postern.js';
import { LIBRARIES, runPythonClient, type Step, startPythonServer, TRANSPORTS } from './python.js';

const TOOLS = ['ask', 'count', 'echo', 'sample', 'uses'];
const POLICY = { allow: { tools: TOOLS, resources: ['notes://open'], prompts: ['greeting'] } };
// Long enough to arrive in several chunks, which may split a character.
const MESSAGE = 'é€'.repeat(40_000);

const call = (name: string, args: object = {}): Step => ({ method: 'tools/call', params: { name, arguments: args } });

const BASICS: Step[] = [
  { method: 'tools/list' },
  { method: 'resources/list' },
  { method: 'prompts/list' },
  call('secret'),
  { method: 'resources/read', params: { uri: 'notes://secret' } },
  { method: 'prompts/get', params: { name: 'secret' } },
  call('echo', { message: MESSAGE }),
  { method: 'resources/read', params: { uri: 'notes://open' } },
  { method: 'prompts/get', params: { name: 'greeting' } },
  call('uses'),
];
const EXCHANGES = [call('count', { steps: 3 }), call('ask'), call('sample')];

function expectBasics([tools, resources, prompts, ...rest]: Json[]) {
  expect(names(tools.result.tools)).toEqual(TOOLS);
  expect(resources.result.resources).toMatchObject([{ uri: 'notes://open' }]);
  expect(names(prompts.result.prompts)).toEqual(['greeting']);
  expect(rest.slice(0, 3).map(({ error }) => error)).toMatchObject([
    denial('tool', 'secret'),
    denial('resource', 'notes://secret'),
    denial('prompt', 'secret'),
  ]);
  const [echo, note, prompt, uses] = rest.slice(3).map(({ result }) => result);
  expect(textOf(echo)).toBe(`Echo: ${MESSAGE}`);
  expect(note.contents).toMatchObject([{ text: 'for everyone' }]);
  expect(prompt.messages).toMatchObject([{ content: { text: 'Say hello' } }]);
  expect(textOf(uses)).toMatch(/^echo( echo)*$/);
}

describe.each(LIBRARIES.flatMap((library) => TRANSPORTS.map((transport) => ({ library, transport }))))(
  'a server on $library, over $transport',
  ({ library, transport }) => {
    const sse = transport === 'sse';
    // A stateless server that answers in JSON has no stream on which to say anything else.
    const steps = transport === 'stateless' ? BASICS : [...BASICS, ...EXCHANGES];
    let server: Awaited<ReturnType<typeof startPythonServer>>;
    let postern: Postern;
    beforeAll(async () => {
      server = await startPythonServer(library, transport);
      postern = await startPostern({ ...server.options, policy: POLICY });
    });
    afterAll(async () => {
      await postern?.stop();
      await server?.close();
    });

    function expectOutcomes(outcomes: Json[]) {
      expectBasics(outcomes);
      if (transport === 'stateless') return;
      const exchanges = outcomes.slice(BASICS.length);
      expect(exchanges.map(({ result }) => textOf(result))).toEqual(['counted', 'Hello, Ada', 'Lisbon']);
      expect(exchanges[0].progress).toEqual([1, 2, 3]);
    }

    test('serves the TypeScript client', async () => {
      const { client } = await (sse ? connectLegacy : connect2025)(postern.url, postern.token());
      // Noted here, since the SDK drops progress that it reads together with the result.
      let progress: number[] = [];
      const { transport: wire } = client as Json;
      const { onmessage } = wire;
      wire.onmessage = (message: Json, extra: Json) => {
        if (message.method === 'notifications/progress') progress.push(message.params.progress);
        onmessage(message, extra);
      };
      const outcomes = [];
      for (const step of steps) {
        progress = [];
        const answer = client.request(step as Json, ResultSchema, { onprogress: () => {} });
        outcomes.push(
          await answer.then(
            (result) => ({ result, progress }),
            (error) => ({ error }),
          ),
        );
      }
      expectOutcomes(outcomes);
    });

    test("serves that library's client", async () => {
      expectOutcomes(await runPythonClient(library, { url: postern.url, token: postern.token(), sse }, steps));
    });
  },
);

describe('before server-everything', () => {
  const tools = ['echo', 'trigger-elicitation-request', 'trigger-long-running-operation', 'trigger-sampling-request'];
  const stack = guarded(startEverything, { allow: { tools } });

  test.for(LIBRARIES)('the client of %s lists, calls, and gets progress, elicitation and sampling', async (library) => {
    const { url, token } = stack.postern;
    const [list, denied, echo, long, asked, sampled] = await runPythonClient(library, { url, token: token() }, [
      { method: 'tools/list' },
      call('get-env'),
      call('echo', { message: MESSAGE }),
      call('trigger-long-running-operation', { duration: 0.3, steps: 3 }),
      call('trigger-elicitation-request'),
      call('trigger-sampling-request', { prompt: 'Name a city' }),
    ]);
    expect(names(list.result.tools)).toEqual(tools);
    expect(denied.error).toMatchObject(denial('tool', 'get-env'));
    expect(textOf(echo.result)).toBe(`Echo: ${MESSAGE}`);
    expect(long.progress).toEqual([1, 2, 3]);
    expect(textOf(asked.result)).toContain('Ada');
    expect(textOf(sampled.result)).toContain('Lisbon');
  });

  test.for(LIBRARIES)('the client of %s is stopped without a token', async (library) => {
    await expect(runPythonClient(library, { url: stack.postern.url }, [])).rejects.toThrow('401 Unauthorized');
  });
});
