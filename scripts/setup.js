// Prepares a checkout for `npm start` and `npm pack`; with --tests for `npm test`; with --system for
// `npm run test:system`; with --bench for the benchmark and soak. With --unit it installs and does not build.
// With --prepare it is npm's `prepare` hook, the only build step of an install from a git URL.
// It runs before anything is installed, so it may use only Node's own modules.
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CONDA_PROGRAMS, condaProgram } from './setup/conda.js';
import { testedNodes } from './setup/node-versions.js';
import { ensurePackages, npm, packageFolders } from './setup/packages.js';
import { BENCH_PROGRAMS, ensurePrograms, PROGRAMS, SYSTEM_PROGRAMS } from './setup/programs.js';
import { SetupError } from './setup/run.js';

const root = fileURLToPath(new URL('..', import.meta.url));

function build() {
  npm(['run', '--silent', 'build'], root);
}

// npm also calls the hook on every install in a checkout and on `npx postern`, so it leaves an existing build alone.
function prepare() {
  if (existsSync(join(root, 'dist/cli/main.js'))) return;
  if (existsSync(join(root, 'node_modules/typescript'))) return build();
  // npm sets this when it installs Postern as a package, which would be empty without a build.
  if (process.env.npm_package_resolved) {
    throw new SetupError(
      'Postern cannot be built, as npm has not installed the compiler (it does not for --global). ' +
        'Run "npm pack" on the same git URL or folder, and install that tarball.',
    );
  }
  console.error('Postern was not built: the compiler is a development dependency.');
}

function setUpSystemTests() {
  for (const major of testedNodes()) condaProgram(`node${major}`);
  for (const name of Object.keys(CONDA_PROGRAMS)) condaProgram(name);
  ensurePrograms(SYSTEM_PROGRAMS, 'The system tests');
  for (const dir of packageFolders(join(root, 'test'))) ensurePackages(dir, `the packages of ${relative(root, dir)}`);
}

function setUp() {
  ensurePackages(root, "Postern's dependencies");
  if (process.argv.includes('--unit')) return;
  build();
  if (process.argv.includes('--tests')) ensurePrograms(PROGRAMS, 'The tests');
  if (process.argv.includes('--system')) setUpSystemTests();
  if (process.argv.includes('--bench')) ensurePrograms(BENCH_PROGRAMS, 'The benchmarks');
}

try {
  if (process.argv.includes('--prepare')) prepare();
  else setUp();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`\n${error.message}`);
  process.exitCode = 1;
}
