import { TOOL } from '../dist/mcp/methods.js';
import type { Recipient } from '../dist/mcp/reply/editor.js';
import { ReplyGate } from '../dist/mcp/reply/gate.js';
import { compilePolicy } from '../dist/policy/compile.js';
import { decide } from '../dist/policy/decide.js';
import type { Identity } from '../dist/policy/identity.js';
import { toolList } from './servers/replies.js';

const CHUNK = 64 * 1024;
const WARM_UP_ROUNDS = 3;
const LISTS_PER_ROUND = 10;
const CALLER: Identity = { id: 'bob', groups: ['staff'], scopes: [], claims: {}, auth: 'jwt' };
const yes = (): boolean => true;
const ANYONE = { expects: undefined, keepsPrivate: true, maySeeListed: yes, mayHearOf: yes, taskCreated: yes };

const replyOf = (result: object): Buffer => Buffer.from(JSON.stringify({ jsonrpc: '2.0', id: 1, result }));

/** Passes the body in chunks, as it arrives from a socket, and says how many bytes came out. */
function filter(body: Buffer, recipient: Recipient): number {
  const gate = new ReplyGate(recipient, body.length);
  const sizeOf = (pieces: readonly Buffer[]): number => pieces.reduce((sum, { length }) => sum + length, 0);
  let sent = 0;
  for (let at = 0; at < body.length; at += CHUNK) sent += sizeOf(gate.write(body.subarray(at, at + CHUNK)));
  return sent + sizeOf(gate.end());
}

/** The processor time of `work` over that of `baseline`, round by round. */
function ratios(rounds: number, repeats: number, work: () => void, baseline: () => void): number[] {
  const timeOf = (run: () => void): number => {
    const before = process.cpuUsage();
    for (let repeat = 0; repeat < repeats; repeat++) run();
    const { user, system } = process.cpuUsage(before);
    return user + system;
  };
  return Array.from({ length: WARM_UP_ROUNDS + rounds }, () => timeOf(work) / timeOf(baseline)).slice(WARM_UP_ROUNDS);
}

/** Half of the tools are hidden, each by a real decision. */
export function measureListFilter(rounds: number): number[] {
  const tools = toolList(1000, 7);
  const body = replyOf({ tools });
  const shown = replyOf({ tools: tools.filter(({ name }) => name.startsWith('shown_')) });
  const policy = compilePolicy({ rules: [{ effect: 'allow', tools: ['shown_*'], who: ['group:staff'] }] });
  const context = { now: Date.now() };
  const maySeeListed = (_: unknown, name: string): boolean =>
    decide(policy, CALLER, { type: 'tool', name, method: 'tools/call' }, context).decision === 'allow';
  const work = (): void => {
    const sent = filter(body, { ...ANYONE, expects: TOOL, maySeeListed });
    if (Math.abs(sent - shown.length) > 100) throw new Error('The list was not filtered');
  };
  return ratios(rounds, LISTS_PER_ROUND, work, () => JSON.parse(body.toString()));
}

export function measureResourceCheck(rounds: number): number[] {
  const body = replyOf({ content: [{ type: 'text', text: 'Some "ordinary" text.\n'.repeat(800_000) }] });
  const resources = { requested: undefined, mayBeShared: false, mayReceive: yes, maySuggest: yes, sawResult: yes };
  const pass = (recipient: Recipient) => (): void => {
    if (filter(body, recipient) !== body.length) throw new Error('The result did not pass');
  };
  return ratios(rounds, 1, pass({ ...ANYONE, resources }), pass(ANYONE));
}
