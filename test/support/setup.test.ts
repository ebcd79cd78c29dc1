import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CONDA_PROGRAMS } from '../../scripts/setup/conda.js';
import { PROGRAMS } from '../../scripts/setup/programs.js';

const lock = (version: string) => JSON.stringify({ packages: { 'node_modules/a': { version } } });

/** A copy of the set-up script whose PATH holds only stand-ins, which record how they were called. */
function checkout(programs: Record<string, string>) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-setup-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), text, { mode: 0o755 });
  };
  cpSync(new URL('../../scripts', import.meta.url), join(dir, 'scripts'), { recursive: true });
  write('package.json', '{"type":"module"}');
  write('Dockerfile', 'ARG BASE_IMAGE=node:99-slim\n');
  for (const root of ['.', 'test/conformance/runner']) {
    for (const file of ['package-lock.json', 'node_modules/.package-lock.json']) write(join(root, file), lock('1.0.0'));
    write(join(root, 'node_modules/a/package.json'), '{}');
  }
  const wrappers = { env: 'shift; exec "$@"', sudo: 'shift; exec "$@"' };
  for (const [name, body] of Object.entries(wrappers)) write(`bin/${name}`, `#!/bin/sh\n${body}\n`);
  const others = [...PROGRAMS.map(({ command }) => command), 'python3'].filter((name) => name !== 'redis-server');
  for (const name of others) write(`bin/${name}`, '#!/bin/sh\n');
  for (const [name, body] of Object.entries({ npm: '', ...programs })) {
    write(`bin/${name}`, `#!/bin/sh\necho "${name} $*" >> "$CALLS"\n${body}\n`);
  }
  const setUp = (...args: string[]) => {
    const env = { PATH: join(dir, 'bin'), HOME: dir, CALLS: join(dir, 'calls') };
    const { status, stderr } = spawnSync(process.execPath, [join(dir, 'scripts/setup.js'), ...args], { env });
    return { status, stderr: String(stderr), calls: existsSync(env.CALLS) ? readFileSync(env.CALLS, 'utf8') : '' };
  };
  return { dir, write, setUp };
}

test('with everything in place it only builds', () => {
  const result = checkout({ 'redis-server': '' }).setUp('--tests');
  expect(result).toEqual({ status: 0, stderr: '', calls: 'npm run --silent build\n' });
});

test('a changed lock file is installed, with the development dependencies', () => {
  const { write, setUp } = checkout({});
  write('package-lock.json', lock('2.0.0'));
  expect(setUp()).toMatchObject({ status: 0, calls: expect.stringMatching(/^npm ci --include=dev.*\nnpm run/) });
});

test('a failed install stops it before the build', () => {
  const { dir, setUp } = checkout({ npm: 'exit 1' });
  rmSync(join(dir, 'node_modules'), { recursive: true });
  expect(setUp()).toMatchObject({ status: 1, calls: expect.stringMatching(/^npm ci [^\n]*\n$/) });
});

test('a missing program is installed through apt, saying so, and its service is turned off', () => {
  const install = 'case "$*" in *install*) /bin/cp "$PATH/npm" "$PATH/redis-server";; esac';
  const { status, stderr, calls } = checkout({ 'apt-get': install, systemctl: '' }).setUp('--tests');
  expect(status).toBe(0);
  expect(stderr).toContain('The tests need redis-server. Installing through apt.');
  expect(calls).toMatch(/apt-get .*install .*redis-server\nsystemctl disable --now redis-server\n$/);
});

test('--bench installs Redis and nginx, and turns both services off', () => {
  const install = 'case "$*" in *install*) for p in redis-server nginx; do /bin/cp "$PATH/npm" "$PATH/$p"; done;; esac';
  const { status, stderr, calls } = checkout({ 'apt-get': install, systemctl: '' }).setUp('--bench');
  expect(status).toBe(0);
  expect(stderr).toContain('The benchmarks need redis-server, nginx. Installing through apt.');
  expect(calls).toMatch(/install .*redis-server nginx-light\n.*--now redis-server\nsystemctl disable --now nginx\n$/);
});

test('--bench finds an nginx that is in sbin and not on the PATH', () => {
  const { write, setUp } = checkout({ 'redis-server': '' });
  write('sbin/nginx', '#!/bin/sh\n');
  expect(setUp('--bench')).toEqual({ status: 0, stderr: '', calls: 'npm run --silent build\n' });
});

test.for<Record<string, string>>([{}, { 'apt-get': 'exit 100' }])(
  'where apt is absent or fails, it prints the line to run: %j',
  (programs) => {
    const { status, stderr } = checkout(programs).setUp('--tests');
    expect(status).toBe(1);
    expect(stderr).toMatch(/^ {2}(sudo apt-get|brew) install redis/m);
  },
);

test('without micromamba or conda, --system stops and says how to get one', () => {
  const { status, stderr } = checkout({}).setUp('--system');
  expect(status).toBe(1);
  expect(stderr).toMatch(/neither micromamba nor conda.*https:\/\/mamba/s);
});

test.for(['micromamba', 'conda'])('--system installs through %s once, and again after a failure', (installer) => {
  const files = ['node', ...Object.entries(CONDA_PROGRAMS).map(([name, { file = name }]) => file)];
  const create = `/bin/mkdir -p "$5/bin"; for file in ${files.join(' ')}; do : > "$5/bin/$file"; done`;
  const body = `${create}; [ -e "$HOME/online" ]`;
  const { dir, write, setUp } = checkout({ 'redis-server': '', nginx: '', [installer]: body });
  expect(setUp('--system')).toMatchObject({ status: 1, stderr: expect.stringContaining('could not install nodejs') });
  expect(readdirSync(join(dir, '.cache/postern/conda'))).toEqual([]);

  write('online', '');
  const { status, calls } = setUp('--system');
  expect(status).toBe(0);
  expect(calls).toContain('--override-channels --channel conda-forge nodejs=99\n');
  expect(setUp('--system')).toEqual({ status: 0, stderr: '', calls: `${calls}npm run --silent build\n` });
});
