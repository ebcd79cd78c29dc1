import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { condaProgram, installedPackages } from '../system/programs.js';

const RUNNER = installedPackages(new URL('./runner/', import.meta.url));
const SUITE = join(RUNNER, 'node_modules/@modelcontextprotocol/conformance/dist/index.js');
/** The suite needs a newer Node than Postern does. */
const NODE = condaProgram('node24');

export interface Check {
  /** Scenario, check id and check name, numbered where a scenario repeats them. */
  key: string;
  status: 'SUCCESS' | 'FAILURE' | 'WARNING' | 'SKIPPED';
  errorMessage?: string;
}

/** Runs all that the official suite has for a revision against `url`, scored or not. */
export async function runSuite(url: string, revision: string, signal?: AbortSignal) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-conformance-'));
  try {
    // It exits with 1 when a check fails, so the results are read from its files.
    const output = await new Promise<string>((resolve) => {
      const args = [SUITE, 'server', '--url', url, '--requirements', revision, '--output-dir', dir];
      execFile(NODE, args, { signal, maxBuffer: 64 * 1024 * 1024 }, (_error, stdout, stderr) =>
        resolve(stdout + stderr),
      );
    });
    const checks = readdirSync(dir).flatMap((folder) => readScenario(dir, folder));
    if (checks.length === 0) throw new Error(`The conformance suite recorded nothing:\n${output}`);
    return checks;
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

function readScenario(dir: string, folder: string): Check[] {
  const file = join(dir, folder, 'checks.json');
  if (!existsSync(file)) return [];
  const scenario = folder.replace(/^server-|-\d{4}-\d\d-\d\dT[\d-]+Z$/g, '');
  const seen = new Map<string, number>();
  const checks: Check[] = [];
  for (const { id, name, status, errorMessage } of JSON.parse(readFileSync(file, 'utf8'))) {
    if (status === 'INFO') continue;
    const key = `${scenario}: ${id} (${name})`;
    const count = (seen.get(key) ?? 0) + 1;
    seen.set(key, count);
    checks.push({ key: count === 1 ? key : `${key} #${count}`, status, errorMessage });
  }
  return checks;
}
