import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { call, eventually } from '../support/rig.js';
import { ownFleet } from './fleet.js';
import { ALLOWED, denied, forbidden } from './replica.js';

const ROUNDS = 50;

test('warm requests send Redis no command, allowed or denied', async () => {
  const fleet = await ownFleet({
    replicas: 1,
    policy: {
      default: 'allow',
      server: { acl: 'VIEW' },
      require: [{ tools: ['edit'], acl: { type: 'doc', id: 'args.id', permission: 'EDIT' } }],
      rateLimits: [{ tools: ['search'], per: 'user', limit: 5, window: '1m' }],
    },
  });
  await fleet.share('servers/test', 'group:staff');
  await fleet.share('doc/plan', 'user:alice', 3);
  await fleet.revoke('user:mallory');
  const alice = fleet.as('alice', { groups: ['staff', 'other'] });
  const traffic = [
    [alice, call('echo'), ALLOWED],
    [alice, call('edit', { id: 'plan' }), ALLOWED],
    [alice, call('edit', { id: 'absent' }), denied('acl')],
    [fleet.as('outsider'), call('echo'), forbidden('acl')],
    [fleet.as('mallory'), call('echo'), forbidden('revoked')],
  ] as const;
  for (const [token, body, outcome] of traffic.toReversed()) await fleet.comesTo(token, body, outcome);

  const monitor = await new Redis(fleet.store.url, { lazyConnect: true }).monitor();
  onTestFinished(() => monitor.disconnect());
  const commands: string[] = [];
  monitor.on('monitor', (_time, args, source) => source === 'lua' || commands.push(args.join(' ')));
  // What an idle replica repeats is its poll.
  await eventually(() => expect(commands.length).toBeGreaterThan(new Set(commands).size));
  const poll = new Set(commands.splice(0));

  for (let round = 0; round < ROUNDS; round++) {
    await Promise.all(traffic.map(([token, body, outcome]) => fleet.answers(token, body, outcome)));
  }
  await fleet.store.command('ECHO', 'end');
  await eventually(() => expect(commands).toContain('ECHO end'));
  expect(commands.filter((command) => !poll.has(command))).toEqual(['ECHO end']);
  expect(commands.length).toBeLessThan(ROUNDS);
});
