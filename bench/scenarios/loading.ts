import { execFile } from 'node:child_process';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Caller, takeTurns } from '../harness/caller.js';
import { type Lab, serverScript } from '../harness/lab.js';
import { startPostern } from '../harness/postern.js';
import { ROOT, releasedBuild } from '../harness/released.js';
import { summarise } from '../harness/report.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload } from '../harness/workload.js';

const MOST_ROUNDS = 5;
const NODES = 100_000;
const RULES = 10_000;
const RELOAD_DEADLINE_MS = 30_000;

/** Loading a large tree, beside the release, and the longest wait of a call while a large policy reloads. */
export const loading: Scenario = {
  name: 'loading',
  async run(lab, options) {
    const rounds = Math.min(options.rounds, MOST_ROUNDS);
    return [...(await loadTree(lab, rounds)), await reload(lab, rounds)];
  },
};

async function loadTree(lab: Lab, rounds: number): Promise<Figure[]> {
  const { treeFile } = await import('../tree-decision.js');
  const file = join(lab.folder(), 'policy.yaml');
  writeFileSync(file, treeFile(NODES));
  const load = (build: string) => async (): Promise<number> =>
    Number((await promisify(execFile)(process.execPath, [serverScript('load-policy'), build, file])).stdout);
  const { ours, release } = await takeTurns({ ours: load(ROOT), release: load(releasedBuild()) }, 0, rounds);
  const shares = ours.map((ms, round) => ms / (release[round] as number));
  return [
    summarise('a tree of 100,000 nodes', ours, 'ms'),
    {
      ...summarise('a tree of 100,000 nodes, against the release', shares, 'x'),
      mark: { is: 'at most', limit: 0.33 },
    },
  ];
}

/** One call follows another throughout, so the slowest shows how long the event loop was held. */
async function reload(lab: Lab, rounds: number): Promise<Figure> {
  const workload = await makeWorkload(1, undefined, RULES);
  const postern = await startPostern(lab, await lab.upstream(), workload);
  const file = join(dirname(postern.auditFile), 'policy.yaml');
  const caller = new Caller(postern);
  const call = workload.calls[0] as Call;
  await caller.turn(Array(2000).fill(call));
  await sleep(3000);
  const longest: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const tool = `added_${round}`;
    writeFileSync(`${file}.new`, `${readFileSync(file, 'utf8')}  - { effect: allow, tools: [${tool}] }\n`);
    renameSync(`${file}.new`, file);
    const probe = { ...call, body: call.body.replace('service0_get', tool) };
    let slowest = 0;
    for (let applied = false, deadline = Date.now() + RELOAD_DEADLINE_MS; !applied; await sleep(1)) {
      if (Date.now() > deadline) throw new Error('the policy was not reloaded');
      const sent = performance.now();
      applied = await caller.send(probe).then(Boolean, () => false);
      slowest = Math.max(slowest, performance.now() - sent);
    }
    longest.push(slowest);
  }
  const figure = summarise('the slowest call while 10,000 rules reload', longest, 'ms');
  return { ...figure, value: Math.max(...longest), mark: { is: 'at most', limit: 100 } };
}
