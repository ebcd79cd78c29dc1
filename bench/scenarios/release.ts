import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cpuPerRequest, interleave, perCoreRatio } from '../harness/load.js';
import { startPostern } from '../harness/postern.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

const RELEASED_COMMIT = '8b1c64e';
const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const COMMAND = 'dist/cli/main.js';

/** Builds the released commit once, from this clone's history. */
function releasedBuild(): string {
  const folder = join(ROOT, 'node_modules/.cache', RELEASED_COMMIT);
  if (existsSync(join(folder, COMMAND))) return folder;
  mkdirSync(folder, { recursive: true });
  const archive = execFileSync('git', ['archive', RELEASED_COMMIT], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  execFileSync(process.execPath, ['scripts/setup.js'], { cwd: folder, stdio: ['ignore', 2, 2] });
  return folder;
}

/** The main workload on this build and on the release, or on the built checkouts that --against names. */
export const release: Scenario = {
  name: 'release',
  async run(lab, options) {
    const others = options.against?.map((folder) => resolve(folder)) ?? [releasedBuild()];
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.upstream();
    const redis = await lab.redis();
    const ours = await startPostern(lab, upstream, workload, { redis, entries: USERS_AND_RULES });
    const theirs = await Promise.all(
      others.map((folder) => startPostern(lab, upstream, workload, { redis, command: join(folder, COMMAND) })),
    );
    const builds = [ours, ...theirs];
    const names = ['this build', ...others.map((folder) => basename(folder))];
    // All at once on one core, so that the machine's drift falls on all alike.
    const rounds = await Promise.all(
      builds.map(async (build) => (await interleave([build], workload.calls, options))(build).rounds),
    );
    return builds.flatMap((build, at): Figure[] => [
      cpuPerRequest(`${names[at]}`, rounds[at] ?? []),
      { name: `${names[at]}, peak resident memory`, value: build.usage().peakMB, unit: 'MB' },
      ...(at === 0 ? [] : [perCoreRatio(`this build / ${names[at]}`, rounds[0] ?? [], rounds[at] ?? [])]),
    ]);
  },
};
