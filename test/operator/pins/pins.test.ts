import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lockText, type Pin, pinOf } from '../../../src/config/policy/lock-file.js';
import { run } from '../../cli/support.js';
import type { Json } from '../../support/json.js';
import { call, event, eventually, JSON_TYPE, notification, reply, SSE, sharedRig } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { defaultHandler, sendResult } from '../../support/upstream.js';

const ADD = { name: 'add', description: 'Adds.', inputSchema: { type: 'object' } };
const ECHO = { name: 'echo', description: 'Echoes.', annotations: { readOnlyHint: true } };
const CHANGED = { ...ADD, description: 'Adds.\u{e0041}\u001b[2J' };
const LOCK = lockText([ADD, ECHO].map((tool) => pinOf(JSON.stringify(tool)) as Pin));

describe('a server that changes its tools, in shadow mode', () => {
  const rig = sharedRig({
    policy: { mode: 'shadow', pins: 'tools.lock.json' },
    server: { forwardToken: true },
    files: { 'tools.lock.json': LOCK },
  });
  let callers = 0;
  const newCaller = (sub = `user${++callers}`) => ({ token: rig.postern.token({ sub }) });
  const received = (method: string) => rig.upstream.received.filter(({ message }) => message?.method === method);
  const reason = async (name: string, caller: object) => (await rig.post(call(name), caller)).json.error?.data.reason;
  /** One tool a page. */
  const offer = (tools: (user: unknown) => object[]) =>
    rig.upstream.respondWith((req, res, message) => {
      if (message?.method !== 'tools/list') return defaultHandler(req, res, message);
      const all = tools(req.headers['x-forwarded-user']);
      const at = Number(message.params?.cursor ?? 0);
      return sendResult(res, message, { tools: [all[at]], nextCursor: all[at + 1] && `${at + 1}` });
    });

  test('each list is judged by its own definitions, on any stream, and the change is logged once', async () => {
    const tools = [CHANGED, { annotations: ECHO.annotations, description: 'Echoes.', name: 'echo' }, { name: 'new' }];
    rig.answerWith({ tools });
    expect((await rig.post(request('tools/list'))).json.result.tools).toEqual([ECHO]);
    rig.answerRaw(SSE, event(reply({ tools })));
    expect((await rig.send()).json.result.tools).toEqual([ECHO]);
    rig.answerRaw(JSON_TYPE, JSON.stringify(reply({ tools: [ADD] })).replace('"desc', '"description":"x","desc'));
    expect((await rig.post(request('tools/list'))).json.result.tools).toEqual([]);
    const warned = () => rig.postern.logs().filter(({ tool }: Json) => tool !== undefined);
    await eventually(() => expect(warned().map(({ tool }: Json) => tool)).toEqual(['add', 'new']));
  });

  test('calls without a list share one fetch of all pages, made with their token', async () => {
    offer(() => [CHANGED, ECHO]);
    const caller = newCaller();
    expect(await Promise.all([1, 2, 3].map(() => reason('echo', caller)))).toEqual([undefined, undefined, undefined]);
    expect([await reason('add', caller), await reason('new', caller)]).toEqual(['pin', 'pin']);
    expect(received('tools/call').map(({ message }) => message.params.name)).toEqual(['echo', 'echo', 'echo']);
    expect(received('tools/list').map(({ headers }) => headers.authorization)).toEqual(
      Array(2).fill(`Bearer ${caller.token}`),
    );
  });

  test("one caller's clean list does not clear another's changed tool", async () => {
    offer((user) => [user === 'victim' ? CHANGED : ADD]);
    const [victim, other] = [newCaller('victim'), newCaller()];
    expect(await reason('add', victim)).toBe('pin');
    await rig.post(request('tools/list'), other);
    expect([await reason('add', other), await reason('add', victim)]).toEqual([undefined, 'pin']);
    expect(received('tools/call')).toHaveLength(1);
  });

  test.each([
    ['the name twice', [CHANGED, ADD]],
    ['no such tool', [ECHO]],
  ])('a list with %s refuses the call', async (_, tools) => {
    offer(() => tools);
    expect(await reason('add', newCaller())).toBe('pin');
    expect(received('tools/call')).toEqual([]);
  });

  test.each([
    ['list_changed', notification('notifications/tools/list_changed')],
    ["another caller's list", reply({ tools: [CHANGED] })],
  ])('it learns again after %s', async (_, news) => {
    const caller = newCaller();
    offer(() => [ADD]);
    expect(await reason('add', caller)).toBeUndefined();
    rig.answerRaw(SSE, event(news));
    await rig.send();
    offer(() => [CHANGED]);
    expect(await reason('add', caller)).toBe('pin');
    expect(received('tools/call')).toHaveLength(1);
  });

  test.each([
    [500, 503],
    [401, 401],
  ])('a list that fails with %i gives %i, and is tried again', async (status, answer) => {
    const caller = newCaller();
    rig.answerRaw(JSON_TYPE, '{}', status);
    expect((await rig.post(call('add'), caller)).status).toBe(answer);
    expect(received('tools/call')).toEqual([]);
    offer(() => [ADD]);
    expect(await reason('add', caller)).toBeUndefined();
  });

  test('pin shows the change, mends a broken lock, and the running proxy takes the new one', async () => {
    const { dir } = rig.postern;
    const file = join(dir, 'tools.lock.json');
    const caller = newCaller();
    offer(() => [CHANGED, ECHO]);
    const checked = await run(dir, 'pin', '--check');
    expect(checked.code).toBe(1);
    expect(checked.stdout).toContain(
      'changed "add"\n  - description: "Adds."\n  + description: "Adds.\\udb40\\udc41\\u001b[2J"\n',
    );
    expect(readFileSync(file, 'utf8')).toBe(LOCK);
    writeFileSync(file, LOCK.replace('Adds.', 'Edited.'));
    await eventually(() => expect(JSON.stringify(rig.postern.logs())).toMatch(/its sha256.*run `postern pin`/));
    expect(await reason('add', caller)).toBe('pin');
    expect((await run(dir, 'pin', '--server', 'test')).code).toBe(0);
    await eventually(async () => expect(await reason('add', caller)).toBeUndefined());
  });
});
