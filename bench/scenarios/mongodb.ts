import { setTimeout as sleep } from 'node:timers/promises';
import type { Mongod } from '../../test/system/mongodb/mongod.js';
import { interleave, perCpuSecond, ratios } from '../harness/load.js';
import { MEMORY_MARK, type RunningPostern, SERVER, startGuarded, startPostern } from '../harness/postern.js';
import { summarise } from '../harness/report.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload, USERS_AND_RULES, userId } from '../harness/workload.js';

const MANY = 1_000_000;
const BATCH = 20_000;
const CHANGES = 20;
const FOLLOW_DEADLINE_MS = 10_000;

/** Beyond the users' own entries, half crowd the same server and half give those users other resources. */
function entry(n: number): object {
  const onServer = n < USERS_AND_RULES || n % 2 === 0;
  return {
    principalType: 'user',
    principalId: userId(onServer ? n : n % USERS_AND_RULES),
    resourceType: onServer ? 'mcpServer' : 'doc',
    resourceId: onServer ? SERVER : `doc-${Math.floor(n / 20)}`,
    permBits: 1,
  };
}

async function seed({ db, makeIndexes }: Mongod, name: string, total: number): Promise<void> {
  const entries = db.client.db(name).collection('aclentries');
  for (let first = 0; first < total; first += BATCH) {
    await entries.insertMany(Array.from({ length: Math.min(BATCH, total - first) }, (_, at) => entry(first + at)));
  }
  await makeIndexes(entries);
}

async function untilAnswers({ url }: RunningPostern, { headers, body }: Call, status: number): Promise<void> {
  for (const deadline = performance.now() + FOLLOW_DEADLINE_MS; performance.now() < deadline; await sleep(2)) {
    const answer = await fetch(url, { method: 'POST', headers, body });
    await answer.text();
    if (answer.status === status) return;
  }
  throw new Error('a change in MongoDB was not followed');
}

/** Milliseconds from another program's acknowledged write until every replica answers by it. */
async function following({ db }: Mongod, replicas: RunningPostern[], call: Call): Promise<number[]> {
  const entries = db.client.db('few').collection('aclentries');
  const times: number[] = [];
  // A replica that has not cached the answer has nothing to follow.
  await Promise.all(replicas.map((replica) => untilAnswers(replica, call, 200)));
  for (let n = 0; n < CHANGES; n++) {
    const isShared = n % 2 === 1;
    await (isShared ? entries.insertOne(entry(0)) : entries.deleteOne(entry(0)));
    const start = performance.now();
    await Promise.all(replicas.map((replica) => untilAnswers(replica, call, isShared ? 200 : 403)));
    times.push(performance.now() - start);
  }
  return times;
}

/** The main workload with its ACL entries in Redis, in MongoDB, and in MongoDB among many others. */
export const mongodb: Scenario = {
  name: 'mongodb',
  async run(lab, options) {
    // Imported here, since that installs mongod.
    const mongod = await (await import('../../test/system/mongodb/mongod.js')).startMongod();
    try {
      const workload = await makeWorkload(USERS_AND_RULES);
      const upstream = await lab.upstream();
      const replicaOn = async (database: string): Promise<RunningPostern> => {
        const acl = { mongodb: mongod.url.replace(/\w+$/, database) };
        return startPostern(lab, upstream, workload, { redis: await lab.redis(), acl });
      };
      const onMongo = async (database: string, size: number): Promise<RunningPostern> => {
        const name = `MongoDB, ${size.toLocaleString('en-US')} entries`;
        console.error(`  storing ${name}`);
        await seed(mongod, database, size);
        return { ...(await replicaOn(database)), name };
      };
      const redis = { ...(await startGuarded(lab, upstream, workload)), name: 'Redis' };
      const [few, many] = [await onMongo('few', USERS_AND_RULES), await onMongo('many', MANY)];
      const turnsOf = await interleave([redis, few, many], workload.calls, options);
      const times = await following(mongod, [few, await replicaOn('few')], workload.calls[0] as Call);
      const againstRedis = (proxy: RunningPostern): Figure => ({
        ...summarise(`${proxy.name} / Redis, per core`, ratios(turnsOf(proxy), turnsOf(redis), perCpuSecond), 'x'),
        mark: { is: 'at least', limit: 0.9 },
      });
      const memory = ({ name, usage }: RunningPostern): Figure => ({
        name: `${name}, peak resident memory`,
        value: usage().peakMB,
        unit: 'MB',
        mark: MEMORY_MARK,
      });
      return [
        ...[few, many].map(againstRedis),
        ...[redis, few, many].map(memory),
        {
          name: "slowest of two replicas to follow another program's change",
          value: Math.max(...times),
          unit: 'ms',
          mark: { is: 'under', limit: 1000 },
        },
      ];
    } finally {
      await mongod.stop();
    }
  },
};
