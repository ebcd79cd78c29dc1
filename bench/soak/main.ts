import { Command, InvalidArgumentError } from 'commander';
import { Director } from './director.js';
import { Judge } from './judge.js';
import { Oracle, policyText } from './oracle.js';
import { jwks } from './people.js';
import { Random } from './random.js';
import { report } from './report.js';
import { Resources } from './resources.js';
import { Rig } from './rig.js';
import { Tally } from './tally.js';
import { DEFAULT_RATE, Traffic } from './traffic.js';

const wholeUpTo = (most: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
};

const { minutes, rate, seed, openPolicy } = new Command('npm run soak --')
  .description('Runs two replicas under mixed load, changes and faults, and judges every request. Needs Linux.')
  .option('--minutes <n>', 'how long the load lasts', wholeUpTo(60), 10)
  .option('--rate <n>', 'requests a second over Streamable HTTP', wholeUpTo(1000), DEFAULT_RATE)
  .option('--seed <n>', 'fixes the random choices', wholeUpTo(2 ** 31), 1)
  .option('--open-policy', 'serve a policy that allows everything, to see the run fail')
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse()
  .opts<{ minutes: number; rate: number; seed: number; openPolicy?: boolean }>();

async function soak(rig: Rig): Promise<boolean> {
  const [oracle, tally] = [new Oracle(), new Tally()];
  await rig.start(jwks, openPolicy ? 'default: allow\n' : policyText(oracle.colour.current));
  const director = new Director(rig, oracle, new Random(seed), tally);
  await director.prepare();
  const resources = rig.replicas.map((replica) => new Resources(replica));
  const urls = rig.replicas.map(({ url }) => url);
  const traffic = new Traffic(urls, new Random(~seed), rate);
  console.log(`Soaking for ${minutes} min at ${rate} requests a second with seed ${seed}\n`);
  const until = Date.now() + minutes * 60_000;
  await Promise.all([
    traffic.run(until),
    director.changeAndBreak(until),
    openPolicy || director.reloadPolicies(until),
    ...resources.map((replica) => replica.watch(until)),
  ]);
  const notes = await Promise.all(resources.map((replica) => replica.judge(tally)));
  await rig.stopProcesses();
  await new Judge(oracle, tally).run(traffic.exchanges, rig);
  return report(tally, minutes, rate, notes);
}

const rig = new Rig();
let leaving = false;

async function leave(code: number, error?: unknown): Promise<void> {
  if (leaving) return;
  leaving = true;
  if (error) console.error('FAILED:', error);
  if (code === 1) for (const [text, count] of rig.complaints) console.error(`logged ${count} times: ${text}`);
  await rig.close();
  process.exit(code);
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => leave(130));
process.on('uncaughtException', (error) => leave(1, error));
await soak(rig).then(
  (passed) => leave(passed ? 0 : 1),
  (error) => leave(1, error),
);
