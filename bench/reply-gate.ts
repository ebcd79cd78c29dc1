/** What it costs to pass a large plain result, with and without denials of resources. Run with `npx tsx bench/reply-gate.ts`. */
import { ReplyGate } from '../dist/mcp/reply-gate.js';
import { ReplyScanner } from '../dist/mcp/reply-scanner.js';
import type { ResourceView } from '../dist/mcp/resource-editor.js';
import { median } from './harness/report.js';

const ROUNDS = 15;
const CHUNK = 64 * 1024;
const text = 'Some "ordinary" text.\n'.repeat(800_000);
const body = Buffer.from(JSON.stringify({ jsonrpc: '2.0', id: 1, result: { content: [{ type: 'text', text }] } }));
const yes = (): boolean => true;
const checked: ResourceView = {
  requested: undefined,
  mayBeShared: false,
  mayReceive: yes,
  maySuggest: yes,
  sawResult: yes,
};

/** Each way gives a function that takes a chunk and says how many bytes it let through. */
function gated(resources: ResourceView | undefined): (chunk: Buffer) => number {
  const recipient = { expects: undefined, keepsPrivate: true, maySeeListed: yes, mayHearOf: yes, taskCreated: yes };
  const gate = new ReplyGate({ ...recipient, resources }, 2 * CHUNK);
  return (chunk) => gate.write(chunk).reduce((sum, { length }) => sum + length, 0);
}

function scanned(): (chunk: Buffer) => number {
  const scanner = new ReplyScanner(true);
  return (chunk) => scanner.scan(chunk).length;
}

function processorTime(pass: (chunk: Buffer) => number): number {
  const before = process.cpuUsage();
  let sent = 0;
  for (let at = 0; at < body.length; at += CHUNK) sent += pass(body.subarray(at, at + CHUNK));
  if (sent !== body.length) throw new Error('The result did not stream');
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

for (const [name, resources] of [
  ['no denials of resources', undefined],
  ['denials of resources', checked],
] as const) {
  const ratios = Array.from({ length: ROUNDS }, () => processorTime(gated(resources)) / processorTime(scanned()));
  console.log(`${name}: ${median(ratios).toFixed(2)}× the time of the scan for lists alone`);
}
