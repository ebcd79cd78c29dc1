import { cpus } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { claimCores } from './harness/cores.js';
import { Lab } from './harness/lab.js';
import { formatTable, missed } from './harness/report.js';
import type { Options, Scenario } from './harness/scenario.js';
import { bodies } from './scenarios/bodies.js';
import { cold } from './scenarios/cold.js';
import { costliest } from './scenarios/costliest.js';
import { credentials } from './scenarios/credentials.js';
import { decision } from './scenarios/decision.js';
import { entries } from './scenarios/entries.js';
import { idle } from './scenarios/idle.js';
import { latency } from './scenarios/latency.js';
import { lists } from './scenarios/lists.js';
import { loading } from './scenarios/loading.js';
import { logs } from './scenarios/logs.js';
import { mongodb } from './scenarios/mongodb.js';
import { outcomes } from './scenarios/outcomes.js';
import { ownTokens } from './scenarios/own-tokens.js';
import { peers } from './scenarios/peers.js';
import { propagation } from './scenarios/propagation.js';
import { release } from './scenarios/release.js';
import { replies } from './scenarios/replies.js';
import { sse } from './scenarios/sse.js';
import { startup } from './scenarios/startup.js';
import { streaming } from './scenarios/streaming.js';
import { throughput } from './scenarios/throughput.js';
import { transports } from './scenarios/transports.js';
import { trees } from './scenarios/trees.js';
import { uploads } from './scenarios/uploads.js';

const SCENARIOS: readonly Scenario[] = [
  throughput,
  release,
  peers,
  latency,
  cold,
  sse,
  outcomes,
  replies,
  lists,
  bodies,
  idle,
  startup,
  credentials,
  ownTokens,
  entries,
  mongodb,
  propagation,
  streaming,
  decision,
  trees,
  loading,
  logs,
  costliest,
  uploads,
  transports,
];
const NAMES = SCENARIOS.map(({ name }) => name);

function wholeNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above zero.');
  return Number(text);
}

function scenarioNames(text: string): string[] {
  const names = text.split(',');
  if (!names.every((name) => NAMES.includes(name))) throw new InvalidArgumentError(`Choose from ${NAMES.join(', ')}.`);
  return names;
}

const options = new Command('npm run bench --')
  .description('Exits with 1 if a mark is missed, and with 2 if a run is not valid.')
  .option('--rounds <n>', 'interleaved rounds', wholeNumber, 15)
  .option('--seconds <n>', "the length of each proxy's turn", wholeNumber, 1)
  .option('--only <names>', 'scenarios, separated by commas', scenarioNames, NAMES)
  .option('--against <folders...>', 'built checkouts for the release scenario, in place of the released commit')
  .option('--profile', 'write postern.cpuprofile during the throughput scenario', false)
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<Options & { only: string[] }>();

// Exiting properly ends the children and removes their files.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(2));

const cores = claimCores();
const pinning = cores
  ? `proxy on core ${cores.proxy}, load and upstream on core ${cores.load}`
  : 'NOT PINNED (that takes taskset and two cores)';
console.log(`Node ${process.version}, ${cpus()[0]?.model}; ${pinning}`);
console.log(`Medians and ranges of ${options.rounds} rounds of ${options.seconds} s`);

let exitCode = 0;
for (const scenario of SCENARIOS.filter(({ name }) => options.only.includes(name))) {
  console.log(`\n${scenario.name}`);
  const lab = new Lab(cores);
  try {
    const figures = await scenario.run(lab, options);
    console.log(formatTable(figures));
    if (figures.some(missed)) exitCode ||= 1;
  } catch (error) {
    console.log(`  FAILED: ${error instanceof Error ? error.message : error}`);
    exitCode = 2;
  } finally {
    await lab.close();
  }
}
process.exitCode = exitCode;
