import { Redis } from 'ioredis';
import { expect, onTestFinished, test, vi } from 'vitest';
import { call, notification } from '../support/rig.js';
import { openStream, post } from '../support/rpc.js';
import { type Site, startSite, token } from './support.js';

const [USERS, EACH] = [200, 5];
const CALLS = USERS * EACH;
const PATIENCE = { timeout: 90_000, interval: 200 };

/** Returns a function that gives the scripts which Redis has been sent since. */
async function watchScripts({ redis }: Site) {
  const client = new Redis(redis.url, { protocol: 2 });
  const monitor = await client.monitor();
  onTestFinished(() => [client, monitor].forEach((connection) => void connection.disconnect()));
  const seen: string[] = [];
  monitor.on('monitor', (_time, args: string[], source) => source !== 'lua' && seen.push(args.join(' ')));
  return async () => {
    await client.echo('end of the watch');
    await vi.waitFor(() => expect(seen).toContain('echo end of the watch'), PATIENCE);
    return seen.filter((command) => /^eval/i.test(command));
  };
}

test('1,000 held calls leave the store alone, and one more is refused', { timeout: 180_000 }, async () => {
  const policy = { default: 'allow', approvals: [{ tools: ['transfer'], by: ['group:finance'], wait: '1h' }] };
  const site = await startSite(policy, { keepAlive: '1s', limits: { approvals: CALLS } });
  onTestFinished(() => site.stop());
  const tokens = Array.from({ length: USERS }, (_, at) => token(`u${at}`));
  const streams = await Promise.all(
    Array.from({ length: CALLS }, (_, n) =>
      openStream(site.first.url, { token: tokens[n % USERS], body: call('transfer', { user: `u${n % USERS}`, n }) }),
    ),
  );
  const shows = (line: string) => vi.waitFor(async () => expect(await site.first.metrics()).toContain(line), PATIENCE);
  await shows(`event="requested"} ${CALLS}\n`);

  const scripts = await watchScripts(site);
  const comments = () => streams[0].text().split('\n\n').length;
  const before = comments();
  await vi.waitFor(() => expect(comments()).toBeGreaterThan(before + 2), PATIENCE);
  // The last call may still be reading its request, and the sweep comes once a minute.
  expect((await scripts()).filter((script) => script.includes('approvals')).length).toBeLessThan(5);

  expect((await site.ask('late', 'transfer')).error.message).toContain('limits.approvals');
  for (const stream of streams) stream.close();
  await shows('postern_held_calls{server="test"} 0');
  expect(site.upstream.received).toEqual([]);
});

test('a policy without approvals never reads the requests', async () => {
  const site = await startSite({ default: 'allow' });
  onTestFinished(() => site.stop());
  const scripts = await watchScripts(site);
  await site.ask('ann', 'transfer');
  await post(site.first.url, notification('notifications/cancelled', { requestId: 1 }), { token: token('ann') });
  expect((await scripts()).join()).not.toContain('approval');
  // The same watch does see a read.
  const later = await watchScripts(site);
  await site.inboxOf(token('ann'));
  expect((await later()).join()).toContain('approvals');
});
