import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const RELEASED_COMMIT = '8b1c64e';
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const COMMAND = 'dist/cli/main.js';

/** Builds the released commit once, from this clone's history, and returns its folder. */
export function releasedBuild(): string {
  const folder = join(ROOT, 'node_modules/.cache', RELEASED_COMMIT);
  if (existsSync(join(folder, COMMAND))) return folder;
  mkdirSync(folder, { recursive: true });
  const archive = execFileSync('git', ['archive', RELEASED_COMMIT], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive });
  execFileSync(process.execPath, ['scripts/setup.js'], { cwd: folder, stdio: ['ignore', 2, 2] });
  return folder;
}
