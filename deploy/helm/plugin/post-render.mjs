// Runs `postern inject` on the manifests that Helm has rendered.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

// Helm links a plugin that is installed from a folder, so the build is usually beside it.
const build = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));
const [program, ...start] = existsSync(build) ? [process.execPath, build] : ['postern'];

// Helm passes each --post-renderer-args whole, and people put several flags in one. Spaces count only before a flag
// and after its name, so that a value may hold them.
const flags = process.argv
  .slice(2)
  .flatMap((given) => given.trim().split(/\s+(?=--[a-z])/))
  .map((flag) => flag.replace(/^(--[a-z-]+)\s+/, '$1='));

const { status, stderr, error } = spawnSync(
  program,
  [...start, 'inject', '-', '--network-policy', '--strict', ...flags],
  { stdio: ['inherit', 'inherit', 'pipe'], encoding: 'utf8' },
);
const report = error ? `Cannot run ${program}: ${error.message}. Build Postern, or put it on PATH.\n` : stderr;

function attempt(write) {
  try {
    write();
  } catch {
    // With no terminal or no home folder, the exit code still stops Helm.
  }
}

// Helm discards a post-renderer's stderr, so the report also goes to a file, and a refusal to the terminal.
const log = process.env.POSTERN_HELM_LOG || join(homedir(), '.cache', 'postern', 'helm.log');
attempt(() => {
  mkdirSync(dirname(log), { recursive: true });
  writeFileSync(log, report);
});
if (status !== 0) attempt(() => writeFileSync('/dev/tty', report, { flag: 'r+' }));
process.stderr.write(report);
process.exitCode = status ?? 2;
