import { expect, test } from 'vitest';
import { eventually } from '../../support/rig.js';
import { post, request } from '../../support/rpc.js';
import { SCRIPTED, serve } from './support.js';

const namespaces = (...allowed: string[]) => ({
  default: 'allow',
  require: [{ tools: ['task'], when: `args.ns in ${JSON.stringify(allowed)}` }],
});

test('tasks with one id are kept apart by session, and each follows the right to its own call', async () => {
  const { url, alice, bob, session, writePolicy } = await serve(SCRIPTED, { policy: namespaces('a', 'b') });
  async function start(token: string, ns: string) {
    const { as, state } = await session(token);
    await post(url, request('tools/call', { name: 'task', arguments: { ns }, task: {} }), as);
    const ask = async (method: string) => (await post(url, request(method, { taskId: 'task-1' }), as)).json;
    return { ask, state };
  }
  const [first, second, bobs] = [await start(alice, 'a'), await start(alice, 'b'), await start(bob, 'b')];
  for (const { ask, state } of [first, second, bobs]) {
    expect((await ask('tasks/get')).result?.pid).toBe((await state()).pid);
  }

  writePolicy(namespaces('b'));
  await eventually(async () => expect((await first.ask('tasks/get')).error?.code).toBe(403));
  expect((await first.ask('tasks/result')).error.data).toMatchObject({ type: 'task', reason: 'condition' });
  await first.ask('tasks/cancel');
  const { seen } = await first.state();
  expect(String(seen)).toContain('tasks/cancel');
  expect(String(seen)).not.toContain('tasks/result');
  expect(await second.ask('tasks/result')).toHaveProperty('result');

  writePolicy({ default: 'allow', deny: { tools: ['task'] } });
  await eventually(async () => expect((await second.ask('tasks/result')).error?.code).toBe(403));
});
