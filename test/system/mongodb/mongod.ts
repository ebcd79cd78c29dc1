import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient, ObjectId } from 'mongodb';
import { condaProgram } from '../programs.js';

const MONGOD = condaProgram('mongod');
const START_MS = 90_000;

/** The indexes that LibreChat makes on aclentries, which Jarvis shares. */
const INDEXES = [
  { principalId: 1 },
  { resourceId: 1 },
  { principalId: 1, principalType: 1, resourceType: 1, resourceId: 1, tenantId: 1 },
  { resourceId: 1, principalType: 1, principalId: 1, tenantId: 1 },
  { principalId: 1, permBits: 1, resourceType: 1, tenantId: 1 },
  { principalType: 1, resourceType: 1, permBits: 1, resourceId: 1 },
];

async function unusedPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  await once(server.close(), 'close');
  return port;
}

/** A real mongod on loopback, as a replica set of one or standalone, with Jarvis's indexes and roles. */
export async function startMongod({ standalone = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'postern-mongod-'));
  const port = await unusedPort();
  const url = `mongodb://127.0.0.1:${port}/jarvis`;
  const client = new MongoClient(`${url}?directConnection=true`, { serverSelectionTimeoutMS: START_MS });
  const admin = client.db('admin');
  const db = client.db();
  const entries = db.collection('aclentries');
  const flags = `--bind_ip 127.0.0.1 --port ${port} --nounixsocket --wiredTigerCacheSizeGB 0.25 --setParameter diagnosticDataCollectionEnabled=false`;
  const args = ['--dbpath', folder, ...flags.split(' '), ...(standalone ? [] : ['--replSet', 'rs0'])];
  let child = spawn(MONGOD, args, { stdio: 'ignore' });
  const killChild = () => child.kill('SIGKILL');
  process.once('exit', killChild);

  async function untilPrimary() {
    for (const deadline = Date.now() + START_MS; Date.now() < deadline; await sleep(100)) {
      if ((await admin.command({ hello: 1 }).catch(() => undefined))?.isWritablePrimary) return;
    }
    throw new Error('mongod did not become primary');
  }
  async function kill() {
    if (killChild()) await once(child, 'exit');
  }
  const makeIndexes = (collection = entries) => collection.createIndexes(INDEXES.map((key) => ({ key })));

  if (!standalone) {
    const members = [{ _id: 0, host: `127.0.0.1:${port}` }];
    await admin.command({ replSetInitiate: { _id: 'rs0', members, settings: { electionTimeoutMillis: 500 } } });
  }
  await untilPrimary();
  await makeIndexes();
  const roles = { viewer: new ObjectId(), editor: new ObjectId(), owner: new ObjectId() };
  await db.collection('accessroles').insertMany(
    Object.entries({ viewer: 1, editor: 3, owner: 15 }).map(([name, permBits]) => ({
      _id: roles[name],
      accessRoleId: `mcpServer_${name}`,
      resourceType: 'mcpServer',
      permBits,
    })),
  );
  return {
    url,
    admin,
    db,
    entries,
    roles,
    makeIndexes,
    untilPrimary,
    kill,
    signal: (name: NodeJS.Signals) => child.kill(name),
    async restart() {
      child = spawn(MONGOD, args, { stdio: 'ignore' });
      await untilPrimary();
    },
    async stop() {
      process.off('exit', killChild);
      child.kill('SIGCONT');
      await client.close();
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type Mongod = Awaited<ReturnType<typeof startMongod>>;
