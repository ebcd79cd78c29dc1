import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { endWithParent } from '../../scripts/demo/child.js';
import { CLI } from '../../scripts/demo/serve.js';
import { ChainKey, type Head, randomId } from '../../src/audit/chain-link.js';
import { AuditFormatter } from '../../src/audit/write/line.js';
import type { Identity } from '../../src/policy/identity.js';
import type { Figure, Scenario } from '../harness/scenario.js';

const LINES = 1_000_000;
const USERS = 2000;
const KEY = 'a key for the benchmark and nothing else';
const PEAK_MEMORY = new URL('../harness/peak-memory.js', import.meta.url).href;

/** A chained log of shadow mode, as `kubectl logs --prefix --timestamps` gives it. Each user calls 20 of 220 tools. */
function* logText(): Generator<string> {
  const [formatter, key, writer] = [new AuditFormatter(), new ChainKey(KEY), randomId()];
  const identities = Array.from({ length: USERS }, (_, at): Identity => {
    return { id: `user-${at}`, groups: [`team-${at % 40}`], scopes: ['mcp'], claims: {}, auth: 'jwt' };
  });
  const prefix = `[pod/files-0/postern] ${new Date().toISOString()} `;
  const decision = { decision: 'deny', reason: 'default', shadow: true } as const;
  let head: Head | undefined;
  let chunk = '';
  for (let at = 0; at < LINES; at++) {
    const request = {
      requestId: randomUUID(),
      server: 'files',
      identity: identities[at % USERS],
      method: 'tools/call',
    };
    const name = `tool-${(at % 40) * 5 + (Math.floor(at / USERS) % 20)}`;
    const line = formatter.format(request, { decision, type: 'tool', name });
    const sealed = key.seal(line.trimEnd(), writer, head, false);
    head = sealed.head;
    chunk += `${prefix}${sealed.text}\n`;
    if (at % 200 < 199) continue;
    yield `${chunk}${prefix}{"level":"info","msg":"another log"}\n`;
    chunk = '';
  }
}

async function measure(name: string, args: string[], expected: RegExp): Promise<[Figure[], string]> {
  const start = performance.now();
  const child = spawn(process.execPath, ['--import', PEAK_MEMORY, CLI, ...name.split(' '), ...args], {
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
  });
  endWithParent(child);
  const read = (descriptor: number): Promise<string> => text(child.stdio[descriptor] as Readable);
  const [output, peak, [code]] = await Promise.all([read(1), read(3), once(child, 'close')]);
  if (code !== 0 || !expected.test(output)) throw new Error(`${name} exited with ${code}: ${output.slice(0, 300)}`);
  const figures: Figure[] = [
    { name: `${name}, peak memory`, value: (Number(peak) * 1024) / 1e6, unit: 'MB', mark: { is: 'under', limit: 200 } },
    { name: `${name}, time`, value: (performance.now() - start) / 1000, unit: 's' },
  ];
  return [figures, output];
}

/** The commands that read audit logs, once each on a million lines of gzip. */
export const logs: Scenario = {
  name: 'logs',
  async run(lab) {
    const folder = lab.folder();
    const [log, policy] = [join(folder, 'audit.log.gz'), join(folder, 'learned.yaml')];
    await pipeline(logText(), createGzip({ level: 1 }), createWriteStream(log));
    const [learning, learned] = await measure('learn', [log], /from 1000000 call/);
    writeFileSync(policy, learned);
    const [replaying] = await measure('replay', [log, '--policy', policy], /No change: 1000000 the same/);
    const [verifying] = await measure('audit verify', [log, '--key', KEY], /1,?000,?000/);
    return [...learning, ...replaying, ...verifying];
  },
};
