import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, SetupError } from './run.js';

export function npm(args, cwd) {
  // On Windows npm is a batch file, which only a shell can start.
  if (!run(['npm', ...args], { cwd, shell: process.platform === 'win32' })) {
    throw new SetupError(`"npm ${args.join(' ')}" failed in ${cwd}; its output is above.`);
  }
}

/** Installs the lock file in `dir`, unless node_modules already matches it. */
export function ensurePackages(dir, description) {
  if (matchesLock(dir)) return;
  console.error(`Installing ${description} (npm ci).`);
  // NODE_ENV=production would leave out the compiler and the test tools.
  npm(['ci', '--include=dev', '--include=optional', '--no-audit', '--no-fund', '--loglevel=error'], dir);
}

/** The folders under `dir` that have packages of their own. */
export function packageFolders(dir) {
  if (!existsSync(dir)) return [];
  const below = readdirSync(dir, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== 'node_modules')
    .flatMap(({ name }) => packageFolders(join(dir, name)));
  return existsSync(join(dir, 'package-lock.json')) ? [dir, ...below] : below;
}

function matchesLock(dir) {
  const locked = readPackages(join(dir, 'package-lock.json'));
  // npm writes this record last, so an install that was interrupted has none.
  const installed = readPackages(join(dir, 'node_modules/.package-lock.json'));
  if (!locked || !installed) return false;
  return Object.entries(locked).every(([path, wanted]) => {
    const found = installed[path];
    if (!found) return path === '' || wanted.optional === true;
    const same = found.version === wanted.version && found.integrity === wanted.integrity;
    return same && existsSync(join(dir, path, 'package.json'));
  });
}

function readPackages(lockFile) {
  try {
    return JSON.parse(readFileSync(lockFile, 'utf8')).packages;
  } catch {
    return undefined;
  }
}
