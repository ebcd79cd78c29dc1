import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadPolicy } from '../dist/library.js';
import { decide } from '../dist/policy/decide.js';
import type { AccessRequest } from '../dist/policy/decision.js';
import type { Identity } from '../dist/policy/identity.js';
import type { Policy } from '../dist/policy/policy.js';
import { median } from './harness/report.js';

const ROUNDS = 21;
const DECISIONS = 20_000;
const REQUESTS = 10_000;
const CALLER: Identity = { id: 'bob', groups: [], scopes: [], claims: {}, auth: 'jwt' };

/** Half documents and half containers, as long in the small tree as in the large one. */
const keyOf = (n: number): string => `docs/${n % 10}/${String(n).padStart(6, '0')}${n % 2 === 0 ? '.md' : '/'}`;

export function treeFile(size: number): string {
  const nodes = Array.from({ length: size }, (_, n) => `      ${keyOf(n)}: { mode: friends }\n`).join('');
  return `trees:\n  - root: pod://alice/\n    owner: alice\n    friends: [bob]\n    nodes:\n${nodes}`;
}

function load(size: number): Policy {
  const dir = mkdtempSync(join(tmpdir(), 'postern-bench-'));
  try {
    const file = join(dir, 'policy.yaml');
    writeFileSync(file, treeFile(size));
    return loadPolicy(file);
  } finally {
    rmSync(dir, { recursive: true });
  }
}

/** Times one round, with requests spread over the whole tree. */
function roundFor(policy: Policy, size: number): () => number {
  const requests = Array.from({ length: REQUESTS }, (_, at): AccessRequest => {
    const uri = `pod://alice/${keyOf((at * 7919) % size)}`.replace(/\/$/, '/below/a.md');
    // Through JSON, as on the wire: a string built by concatenation is slower to read.
    return { type: 'resource', name: JSON.parse(JSON.stringify(uri)), method: 'resources/read' };
  });
  const context = { now: Date.now() };
  return () => {
    const start = process.hrtime.bigint();
    for (let at = 0; at < DECISIONS; at++) {
      const { decision } = decide(policy, CALLER, requests[at % REQUESTS] as AccessRequest, context);
      if (decision !== 'allow') throw new Error('Expected a node to admit the read');
    }
    return Number(process.hrtime.bigint() - start) / DECISIONS;
  };
}

/** For each size of tree, the median cost of one decision, from interleaved rounds. */
export function measureTreeCost(sizes: number[]): { nodes: number; nanoseconds: number }[] {
  const cases = sizes.map((nodes) => ({ nodes, round: roundFor(load(nodes), nodes), samples: [] as number[] }));
  for (let round = 0; round < ROUNDS; round++) for (const each of cases) each.samples.push(each.round());
  return cases.map(({ nodes, samples }) => ({ nodes, nanoseconds: median(samples) }));
}
