import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run, SetupError } from './run.js';

/** Debian's modules are for Debian's Python, which need not be the first on the PATH. */
export function pythonWith(module) {
  return ['python3', '/usr/bin/python3'].find((python) => run([python, '-c', `import ${module}`], { stdio: 'ignore' }));
}

/** Debian puts it in sbin, which only root has on the PATH. */
export function findNginx() {
  return locate(
    'nginx',
    pathFolders().flatMap((dir) => [dir, join(dir, '../sbin')]),
  );
}

const REDIS = { command: 'redis-server', apt: 'redis-server', brew: 'redis', dnf: 'redis', service: 'redis-server' };

/**
 * What the tests run besides Node, with its packages. `service` is what the apt package starts, and `isPresent` is for
 * what is not a command.
 */
export const PROGRAMS = [
  REDIS,
  { command: 'chromium', apt: 'chromium', brew: 'chromium', dnf: 'chromium' },
  {
    command: 'prometheus',
    apt: 'prometheus',
    brew: 'prometheus',
    dnf: 'golang-github-prometheus',
    service: 'prometheus',
  },
  { command: 'openssl', apt: 'openssl', brew: 'openssl', dnf: 'openssl' },
  {
    command: 'itsdangerous',
    isPresent: () => pythonWith('itsdangerous') !== undefined,
    apt: 'python3-itsdangerous',
    brew: 'python && pip3 install itsdangerous',
    dnf: 'python3-itsdangerous',
  },
];

const NGINX = {
  command: 'nginx',
  isPresent: () => findNginx() !== undefined,
  apt: 'nginx-light',
  brew: 'nginx',
  dnf: 'nginx',
  service: 'nginx',
};

export const SYSTEM_PROGRAMS = [...PROGRAMS, NGINX];
export const BENCH_PROGRAMS = [REDIS, NGINX];

const isMissing = ({ command, isPresent = onPath }) => !isPresent(command);

/** Installs the missing programs through apt, or throws with the line to run. */
export function ensurePrograms(programs, neededBy) {
  const missing = programs.filter(isMissing);
  if (missing.length === 0) return;
  const names = missing.map(({ command }) => command).join(', ');
  const asRoot = rootPrefix();
  if (asRoot && onPath('apt-get')) {
    console.error(`${neededBy} need ${names}. Installing through apt.`);
    installWithApt(missing, asRoot);
    if (!missing.some(isMissing)) return;
  }
  throw new SetupError(`${neededBy} need ${names}. Run this, then try again:\n\n  ${installLine(missing)}\n`);
}

function installWithApt(programs, asRoot) {
  const aptGet = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq'];
  // One unreachable source fails the update, though the others may be enough.
  run([...aptGet, 'update']);
  if (!run([...aptGet, 'install', '-y', '--no-install-recommends', ...programs.map(({ apt }) => apt)])) return;
  for (const { service } of programs) if (service) turnOff(service, asRoot);
}

/** Debian starts a service when it installs one. Tests and benchmarks start their own, on free ports. */
function turnOff(service, asRoot) {
  console.error(`Turning off the ${service} service that came with the package.`);
  const quietly = (...command) => run([...asRoot, ...command], { stdio: 'ignore' });
  if (quietly('systemctl', 'disable', '--now', service)) return;
  quietly('update-rc.d', service, 'disable');
  if (!quietly('service', service, 'stop')) console.error(`Could not stop ${service}; it may still be running.`);
}

/** What goes before a command to run it as root; undefined if that cannot be done. */
function rootPrefix() {
  if (process.getuid?.() === 0) return [];
  if (!onPath('sudo')) return undefined;
  if (process.stdin.isTTY) return ['sudo'];
  return run(['sudo', '-n', 'true'], { stdio: 'ignore' }) ? ['sudo', '-n'] : undefined;
}

function installLine(programs) {
  const packages = (manager) => programs.map((program) => program[manager]).join(' ');
  if (process.platform === 'darwin') return `brew install ${packages('brew')}`;
  if (onPath('dnf')) return `sudo dnf install ${packages('dnf')}`;
  const line = `sudo apt-get install ${packages('apt')}`;
  return onPath('apt-get') ? line : `${line}    # or the same with this system's package manager`;
}

export function onPath(command) {
  return locate(command, pathFolders()) !== undefined;
}

function pathFolders() {
  return (process.env.PATH ?? '').split(delimiter);
}

function locate(command, folders) {
  const file = process.platform === 'win32' ? `${command}.exe` : command;
  return folders
    .map((dir) => join(dir, file))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}
