// What system tests run. `npm run test:system` installs all of it first; a test that is run alone installs what it lacks.
import { fileURLToPath } from 'node:url';
import { ensurePackages } from '../../scripts/setup/packages.js';
import { ensurePrograms, findNginx, SYSTEM_PROGRAMS } from '../../scripts/setup/programs.js';

export { condaProgram } from '../../scripts/setup/conda.js';

export function nginxProgram(): string {
  if (!findNginx()) ensurePrograms(SYSTEM_PROGRAMS, 'The system tests');
  return findNginx() as string;
}

/** Installs the package-lock.json of a test folder, and returns the folder's path. */
export function installedPackages(folder: URL): string {
  const dir = fileURLToPath(folder);
  ensurePackages(dir, `the packages of ${dir}`);
  return dir;
}
