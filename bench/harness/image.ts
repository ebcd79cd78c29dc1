import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The memory limit of the chart, the Kustomize base and `inject`. */
const LIMIT_BYTES = 512 * 2 ** 20;
const REPORT = 'console.log(JSON.stringify({ flags: process.execArgv, env: process.env }))';

export interface NodeSettings {
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

export const NODE_DEFAULTS: NodeSettings = { flags: [], env: {} };
let settings: NodeSettings | undefined;

/** How the image starts Node under that limit. The launcher itself is asked, with a stand-in for Postern. */
export function imageSettings(): NodeSettings {
  if (settings) return settings;
  const root = mkdtempSync(join(tmpdir(), 'postern-bench-'));
  try {
    for (const folder of ['bin', 'dist/cli']) mkdirSync(join(root, folder), { recursive: true });
    copyFileSync(new URL('../../scripts/image/postern.sh', import.meta.url), join(root, 'bin/postern'));
    writeFileSync(join(root, 'dist/cli/main.js'), REPORT);
    const env = { PATH: process.env.PATH, POSTERN_MEMORY_LIMIT: String(LIMIT_BYTES) };
    settings = JSON.parse(execFileSync('sh', [join(root, 'bin/postern')], { env, encoding: 'utf8' })) as NodeSettings;
    return settings;
  } finally {
    rmSync(root, { recursive: true });
  }
}
