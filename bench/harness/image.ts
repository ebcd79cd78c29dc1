import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The memory limit of the chart, the Kustomize base and `inject`. */
const LIMIT_BYTES = 512 * 2 ** 20;
let flags: string[] | undefined;

/** The flags that the image gives Node under that limit. The launcher itself is asked, with a stand-in for Postern. */
export function imageFlags(): readonly string[] {
  if (flags) return flags;
  const root = mkdtempSync(join(tmpdir(), 'postern-bench-'));
  try {
    for (const folder of ['bin', 'dist/cli']) mkdirSync(join(root, folder), { recursive: true });
    copyFileSync(new URL('../../scripts/image/postern.sh', import.meta.url), join(root, 'bin/postern'));
    writeFileSync(join(root, 'dist/cli/main.js'), 'console.log(process.env.NODE_OPTIONS, ...process.execArgv)');
    const env = { PATH: process.env.PATH, POSTERN_MEMORY_LIMIT: String(LIMIT_BYTES) };
    flags = execFileSync('sh', [join(root, 'bin/postern')], { env, encoding: 'utf8' })
      .trim()
      .split(/\s+/);
    return flags;
  } finally {
    rmSync(root, { recursive: true });
  }
}
