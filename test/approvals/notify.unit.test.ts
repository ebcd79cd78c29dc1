import { expect, onTestFinished, test, vi } from 'vitest';
import { messageOf, Notifier } from '../../src/sharing/approvals/notify.js';
import { createLog } from '../../src/telemetry/log.js';
import type { Json } from '../support/json.js';
import { startUpstream } from '../support/upstream.js';

const pauses = vi.hoisted(() => [] as number[]);
vi.mock('node:timers/promises', () => ({ setTimeout: async (ms: number) => void pauses.push(ms) }));

const BASE = 'https://postern.example.com';
const request: Json = {
  ...{ id: 'abc', kind: 'call', status: 'pending', user: 'ann', server: 'bank', tool: 'transfer' },
  ...{ createdAt: 0, expiresAt: 1, answers: [], rules: [] },
};

test.each([
  [[500, 429, 200], 'delivered', [1000, 5000]],
  [['reset', 408, 204], 'delivered', [1000, 5000]],
  [[503, 503, 503, 503], 'failed', [1000, 5000, 25_000]],
  [[404], 'failed', []],
  [[302], 'failed', []],
])('a webhook that answers %j: %s', async (statuses, outcome, expectedPauses) => {
  pauses.length = 0;
  const left = [...statuses];
  const hook = await startUpstream((_req, res) => {
    const status = left.shift() ?? 200;
    return status === 'reset' ? res.destroy() : res.writeHead(status as number).end();
  });
  const count = vi.fn();
  const parts = { baseUrl: BASE, egressProxy: undefined, log: createLog('error'), count };
  const notifier = new Notifier({ url: hook.url, args: false }, parts);
  onTestFinished(() => notifier.close().then(hook.close));
  await notifier.notify(request, { args: '{"iban": "DE89"}' });
  expect([count.mock.calls, pauses]).toEqual([[[outcome]], expectedPauses]);
  expect(hook.received.map(({ headers }) => headers['webhook-id'])).toEqual(statuses.map(() => 'msg_abc'));
  expect(JSON.stringify(hook.received.map(({ body }) => String(body)))).not.toContain('DE89');
});

test("names and arguments stay text in Slack's markup", () => {
  const name = '`<!channel> &\n\u202e';
  const shown = '`\\u0060&lt;!channel&gt; &amp;\\u000a\\u202e`';
  const link = `<${BASE}/console/#/approvals?id=abc|Review the request>`;
  expect(messageOf({ ...request, user: name, tool: name }, { args: '{\n  "a": "<@U1>`"\n}' }, BASE)).toMatchObject({
    text: `${shown} asks to call ${shown} on \`bank\` with \`{ "a": "&lt;@U1&gt;\\u0060" }\`. ${link}`,
  });
  const access = { ...request, kind: 'access', permission: 'VIEW', resourceType: 'doc', resourceId: name };
  expect(messageOf(access, undefined, BASE)).toMatchObject({
    text: `\`ann\` asks for VIEW on \`doc:${shown.slice(1)}. ${link}`,
  });
});
