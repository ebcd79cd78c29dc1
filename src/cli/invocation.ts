// How the user can run Postern again, so that a hint works as it is printed.
import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** As one word of a POSIX shell's command line. */
export const shellWord = (text: string): string =>
  /^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;

function isSameFile(one: string, other: string): boolean {
  return existsSync(one) && existsSync(other) && realpathSync(one) === realpathSync(other);
}

/** The folder in which npx looks for commands. */
function npmProject(folder: string): string | undefined {
  if (['package.json', 'node_modules'].some((name) => existsSync(join(folder, name)))) return folder;
  return dirname(folder) === folder ? undefined : npmProject(dirname(folder));
}

/** `postern`, `npx postern` or `node PATH`: the shortest that starts this copy from the user's shell. */
export function invocation(root = PACKAGE_ROOT, cwd = process.cwd(), path = process.env.PATH ?? ''): string {
  const main = join(root, 'dist/cli/main.js');
  // npm adds its .bin folders to the PATH of the commands that it runs; the user's shell does not have them.
  const onPath = path
    .split(delimiter)
    .filter((folder) => !/node_modules[\\/]\.bin$/.test(folder))
    .map((folder) => resolve(cwd, folder, 'postern'))
    .find((file) => existsSync(file));
  if (onPath && isSameFile(onPath, main)) return 'postern';
  // Anywhere else, npx would download an unrelated package of that name.
  const project = npmProject(cwd);
  const isLocal =
    project && (isSameFile(project, root) || isSameFile(join(project, 'node_modules/.bin/postern'), main));
  return isLocal ? 'npx postern' : `node ${shellWord(main)}`;
}
