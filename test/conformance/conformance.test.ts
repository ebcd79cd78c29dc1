import { beforeAll, describe, expect, test } from 'vitest';
import { testedNodes } from '../../scripts/setup/node-versions.js';
import { startEverything } from '../support/everything.js';
import { startPostern } from '../support/postern.js';
import { startSdkServer } from '../support/sdk-server/index.js';
import { condaProgram } from '../system/programs.js';
import { type Check, runSuite } from './suite.js';

const TIMEOUT = 300_000;
const NODES = testedNodes().map((major) => ({ major, node: condaProgram(`node${major}`) }));

// The floors keep a broken upstream from making the comparison empty.
describe.each([
  { name: 'server-everything', start: startEverything, revision: '2025-11-25', floor: 40 },
  { name: 'the SDK server', start: startSdkServer, revision: '2025-11-25', floor: 80 },
  { name: 'the SDK server', start: startSdkServer, revision: '2026-07-28', floor: 190 },
])('every $revision check that $name passes directly', ({ start, revision, floor }) => {
  let passing: Check[];
  // Each run has an upstream of its own, so that none sees another's notifications.
  beforeAll(async () => {
    const upstream = await start();
    const direct = await runSuite(upstream.url, revision, AbortSignal.timeout(TIMEOUT)).finally(upstream.close);
    passing = direct.filter(({ status }) => status === 'SUCCESS');
    expect(passing.length).toBeGreaterThanOrEqual(floor);
  }, TIMEOUT);

  test.for(NODES)(
    'passes through Postern on Node $major',
    { timeout: TIMEOUT },
    async ({ node }, { annotate, onTestFinished, signal }) => {
      const upstream = await start();
      onTestFinished(() => upstream.close());
      const config = { auth: { anonymous: true, jwt: undefined } };
      const postern = await startPostern({ node, upstream: upstream.url, policy: { default: 'allow' }, config });
      onTestFinished(async () => void (await postern.stop()));

      const proxied = new Map((await runSuite(postern.url, revision, signal)).map((check) => [check.key, check]));
      const lost = passing
        .map(({ key }) => proxied.get(key) ?? { key, status: 'MISSING' })
        .filter(({ status }) => status !== 'SUCCESS');
      await annotate(`${passing.length} checks pass directly, and Postern loses ${lost.length}`);
      expect(lost).toEqual([]);
    },
  );
});
