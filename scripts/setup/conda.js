// Programs from conda-forge. They go in the user's cache folder, so that every checkout shares one copy.
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { onPath } from './programs.js';
import { run, SetupError } from './run.js';

const KUBERNETES = ['kubernetes-server', 'kubernetes-client'];

/** Each program, with the packages that are installed for it and, where it differs, its file in their bin folder. */
export const CONDA_PROGRAMS = {
  // Apart, so that FastMCP's bounds do not hold the official SDK back.
  'python-mcp': { packages: ['mcp=1'], file: 'python' },
  'python-fastmcp': { packages: ['fastmcp=3'], file: 'python' },
  'kube-apiserver': { packages: KUBERNETES },
  'kube-controller-manager': { packages: KUBERNETES },
  kubectl: { packages: KUBERNETES },
  helm: { packages: ['kubernetes-helm'] },
  etcd: { packages: ['etcd'] },
  mongod: { packages: ['mongodb'] },
  'valkey-server': { packages: ['valkey-server'] },
  'oauth2-proxy': { packages: ['oauth2-proxy'] },
};

function entryFor(name) {
  const major = /^node(\d+)$/.exec(name)?.[1];
  // Postern needs 20.20.
  if (major) return { packages: [`nodejs=${major === '20' ? '20.20' : major}`], file: 'node' };
  if (!Object.hasOwn(CONDA_PROGRAMS, name)) throw new SetupError(`Add "${name}" to scripts/setup/conda.js.`);
  return CONDA_PROGRAMS[name];
}

/** The path of a program in CONDA_PROGRAMS, or of a Node such as `node24`. It is installed first if it is missing. */
export function condaProgram(name) {
  const { packages, file = name } = entryFor(name);
  const digest = createHash('sha256').update(packages.join(' ')).digest('hex').slice(0, 8);
  const prefix = join(cacheFolder(), `${packages[0].replace(/[^\w.-]+/g, '-')}-${digest}`);
  if (!existsSync(prefix)) install(packages, prefix);
  const path = join(prefix, 'bin', file);
  if (!existsSync(path)) throw new SetupError(`${path} is missing. Delete ${prefix}, then try again.`);
  return path;
}

function cacheFolder() {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'postern', 'conda');
}

/**
 * An environment cannot be moved, so each install gets a folder of its own and `prefix` becomes a link to the first
 * that finishes. An install that is interrupted, or runs beside another, is therefore never seen half done.
 */
function install(packages, prefix) {
  const installer = ['micromamba', 'conda'].find(onPath);
  if (!installer) {
    throw new SetupError(
      `The system tests and benchmarks need ${packages.join(', ')} from conda-forge, and neither micromamba nor conda is on the PATH.\n` +
        'Install one, then try again:\n\n' +
        '  https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html\n' +
        '  brew install micromamba    # on macOS\n',
    );
  }
  console.error(`Installing ${packages.join(', ')} from conda-forge in ${prefix}.`);
  mkdirSync(cacheFolder(), { recursive: true });
  const folder = `${prefix}.${randomUUID().slice(0, 8)}`;
  const discard = () => rmSync(folder, { recursive: true, force: true });
  const options = ['--yes', '--quiet', '--prefix', folder, '--override-channels', '--channel', 'conda-forge'];
  if (!run([installer, 'create', ...options, ...packages])) {
    discard();
    throw new SetupError(`${installer} could not install ${packages.join(', ')}; its output is above.`);
  }
  try {
    symlinkSync(basename(folder), prefix);
  } catch (error) {
    discard();
    if (error.code !== 'EEXIST') throw error;
  }
}
