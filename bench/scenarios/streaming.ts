import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import type { Running } from '../harness/lab.js';
import { startPostern } from '../harness/postern.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload } from '../harness/workload.js';
import { LARGE_BYTES, LARGE_TOOLS, largeReply } from '../servers/replies.js';

const LARGE_MB = LARGE_BYTES / 1e6;
const STALL_MS = 1500;
const DEADLINE_MS = 120_000;

/** One very large reply, as JSON and as a single SSE event, with its outcome read. Holding it would cost at least its size. */
export const streaming: Scenario = {
  name: 'streaming',
  async run(lab) {
    const upstream = await lab.upstream();
    const figures: Figure[] = [];
    for (const [tool, type] of Object.entries(LARGE_TOOLS)) {
      const workload = await makeWorkload(1, () => tool);
      // A process of its own, so that the peak belongs to this reply.
      const postern = await startPostern(lab, upstream, workload, { outcomes: true });
      const before = postern.usage().residentMB;
      await download(postern, workload.calls[0] as Call, tool);
      const { peakMB } = postern.usage();
      await postern.stop();
      figures.push({
        name: `memory growth, ${LARGE_MB} MB of ${type}`,
        value: peakMB - before,
        unit: 'MB',
        note: `peak ${peakMB.toFixed(0)}`,
        mark: { is: 'under', limit: LARGE_MB / 2 },
      });
    }
    return figures;
  },
};

/** Throws unless the reply arrives byte for byte. */
async function download(proxy: Running, call: Call, tool: string): Promise<void> {
  const { statusCode, body } = await request(proxy.url, {
    ...call,
    reset: true,
    signal: AbortSignal.timeout(DEADLINE_MS),
  });
  const sampler = setInterval(proxy.usage, 200);
  const received = createHash('sha256');
  let bytes = 0;
  try {
    for await (const chunk of body) {
      // A client that stalls shows whether the proxy makes the upstream wait too.
      if (bytes === 0) await sleep(STALL_MS);
      received.update(chunk);
      bytes += chunk.length;
    }
  } finally {
    clearInterval(sampler);
  }
  const expected = createHash('sha256');
  for (const chunk of largeReply(tool, JSON.parse(call.body).id)) expected.update(chunk);
  if (received.digest('hex') !== expected.digest('hex')) {
    throw new Error(`${tool} did not arrive as it was sent: HTTP ${statusCode}, ${bytes} bytes`);
  }
}
