import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../config/support.js';

const read = (file: string) => readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8');

/** Runs the image's command before a program that tells what it was given. */
function launched(env: object) {
  const app = folderWith();
  mkdirSync(join(app, 'dist/cli'), { recursive: true });
  cpSync(new URL('../../scripts/image/postern.sh', import.meta.url), join(app, 'bin/postern'));
  const heap = "require('node:v8').getHeapStatistics().heap_size_limit / 2 ** 20";
  writeFileSync(join(app, 'dist/cli/main.js'), `console.log(JSON.stringify([${heap}, process.pid, process.argv[2]]))`);
  const PATH = `${dirname(process.execPath)}:${process.env.PATH}`;
  const result = spawnSync('sh', [join(app, 'bin/postern'), 'a b'], { env: { PATH, ...env }, encoding: 'utf8' });
  const [heapMiB, pid, argument] = JSON.parse(result.stdout || '[]');
  return { ...result, heapMiB, isSameProcess: pid === result.pid, argument };
}

test.each([128, 512, 4096])('under a limit of %i MiB the heap leaves room for what lies outside it', (mib) => {
  const { heapMiB, ...rest } = launched({ POSTERN_MEMORY_LIMIT: String(mib * 2 ** 20) });
  expect(heapMiB / mib).toBeGreaterThanOrEqual(0.5);
  expect(heapMiB / mib).toBeLessThan(0.65);
  expect(rest).toMatchObject({ isSameProcess: true, argument: 'a b' });
});

test('a size in NODE_OPTIONS wins, no limit leaves the choice to Node, and a misspelt one is refused', () => {
  const limit = String(256 * 2 ** 20);
  expect(launched({ POSTERN_MEMORY_LIMIT: limit, NODE_OPTIONS: '--max-old-space-size=900' }).heapMiB).toBeGreaterThan(
    900,
  );
  const [v2, v1] = ['max', '9223372036854771712'].map((none) => launched({ POSTERN_MEMORY_LIMIT: none }).heapMiB);
  expect([v2 > 0, v1]).toEqual([true, v2]);
  expect(launched({ POSTERN_MEMORY_LIMIT: '512Mi' })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/bytes/),
  });
});

test("the image's labels, the chart and the plugin name this version", () => {
  const { version, description } = JSON.parse(read('package.json'));
  expect(read('Dockerfile')).toContain(`ARG VERSION=${version}\n`);
  expect(read('Dockerfile')).toContain(`org.opencontainers.image.description="${description}"`);
  expect(read('deploy/helm/postern/Chart.yaml')).toContain(`appVersion: ${version}\n`);
  expect(read('deploy/helm/plugin/plugin.yaml')).toContain(`version: ${version}\n`);
});
