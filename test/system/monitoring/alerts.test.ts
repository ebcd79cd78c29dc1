import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { startPrometheus, tempYaml } from '../../deploy/dashboard-support.js';
import { listen } from '../../support/listen.js';
import { call, ownRig } from '../../support/rig.js';

const patiently = (check: () => Promise<unknown>) => vi.waitFor(check, { timeout: 40_000, interval: 250 });

test('a real Prometheus fires the alerts on what really happens to Postern', async () => {
  // The waits are minutes long. promtool tests them.
  const rules = parse(readFileSync('deploy/prometheus/alerts.yaml', 'utf8'));
  for (const rule of rules.groups[0].rules) rule.for = undefined;
  const provider = await listen((_req, res) => res.writeHead(503).end());
  const auth = { jwt: [{ issuer: provider.origin, audience: 'mcp' }] };
  const [rig, removed] = await Promise.all([ownRig(), ownRig({ server: { name: 'removed' }, config: { auth } })]);
  const { file: targetsFile } = tempYaml([{ targets: [new URL(removed.postern.opsUrl).host] }]);
  const query = await startPrometheus([rig.postern.opsUrl], { ruleFile: tempYaml(rules).file, targetsFile });
  const fire = (...names: string[]) =>
    patiently(async () => {
      const firing = await query('ALERTS{alertstate="firing"}');
      expect(firing.map(({ alertname, server }) => alertname + (server ? ` ${server}` : '')).sort()).toEqual(names);
    });
  await patiently(async () => expect(await query('up == 1')).toHaveLength(2));
  await fire('PosternKeysUnavailable');
  await provider.close();

  // As after an upgrade without the post-renderer: the target is no longer listed.
  rmSync(targetsFile);
  await fire('PosternAbsent removed');

  rig.upstream.respondWith((req) => req.socket.destroy());
  for (let count = 0; count < 8; count++) await rig.post(call('echo'));
  const config = join(rig.postern.dir, 'postern.yaml');
  writeFileSync(config, 'limits: { jsonDepth: 64 }\n', { flag: 'a' });
  await fire('PosternAbsent removed', 'PosternRestartNeeded', 'PosternUpstreamErrors test');
  writeFileSync(config, 'nonsense: [\n', { flag: 'a' });
  await patiently(async () => expect(await query('ALERTS{alertname="PosternConfigReloadFailed"}')).toHaveLength(1));

  await rig.postern.stop();
  await fire('PosternAbsent removed', 'PosternAbsent test', 'PosternDown', 'PosternUpstreamErrors test');
});
