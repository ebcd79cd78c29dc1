// `npm start`: the example in config/, with its console and example data. PORT chooses a port other than 8080.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { createDevKey, signDevToken } from '../../src/cli/dev-key.js';
import { messageOf } from '../../src/config/read/problems.js';
import { startAgent } from './agent.js';
import { endWithParent, stopChild } from './child.js';
import { startEverything } from './everything.js';
import { fillStore } from './example-data.js';
import { Inbox } from './inbox.js';
import { whenNpmIsGone } from './launcher.js';
import { showDecision, showHowToTry, showLog } from './output.js';
import { ALICE, BOB, TOKEN } from './people.js';
import { startProvider } from './provider.js';
import { CLI, untilListening } from './serve.js';
import { serveSignInLinks, sessionCookie } from './sign-in-links.js';
import { showTour } from './tour.js';

const CONFIG_FOLDER = fileURLToPath(new URL('../../config', import.meta.url));

const children: ChildProcess[] = [];
let stopping = false;

async function main(): Promise<void> {
  const key = await createDevKey(CONFIG_FOLDER);
  // New each time, so that nothing done in the console can spoil the next start.
  const storePath = mkdtempSync(join(tmpdir(), 'postern-demo-'));
  process.once('exit', () => rmSync(storePath, { recursive: true, force: true }));
  const followPolicy = await fillStore(storePath, join(CONFIG_FOLDER, 'policy.yaml'));
  const upstream = await startEverything();
  children.push(upstream.process);
  const agentUrl = await startAgent();
  const { issuer, password } = await startProvider();

  const addresses = ['--listen', `127.0.0.1:${await choosePort()}`, '--ops', '127.0.0.1:0'];
  const postern = spawn(process.execPath, [CLI, 'serve', '-c', join(CONFIG_FOLDER, 'postern.yaml'), ...addresses], {
    env: { ...process.env, UPSTREAM_URL: upstream.url, AGENT_URL: agentUrl, STORE_PATH: storePath, ISSUER_URL: issuer },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  children.unshift(postern);
  endWithParent(postern);
  let following = false;
  createInterface({ input: postern.stdout }).on('line', (line) => following && showDecision(line));
  const listening = await untilListening(postern, 1, (line) => following && !stopping && showLog(line));
  stopWhenGone(postern, 'Postern');
  stopWhenGone(upstream.process, 'server-everything');

  const [url = ''] = Object.values(listening.urls);
  const alice = await signDevToken(key, { ...TOKEN, user: ALICE.id, groups: ALICE.groups });
  const bob = await signDevToken(key, { ...TOKEN, user: BOB.id });
  console.log('Postern is guarding the MCP reference server, server-everything, with config/policy.yaml.\n');
  await showTour(url, { alice, bob }, new Inbox(url, await sessionCookie(key, ALICE)));
  const linkFor = await serveSignInLinks(key, new URL('/console/', url).href, [ALICE, BOB]);
  showHowToTry({
    url,
    opsUrl: listening.opsUrl,
    token: bob,
    password,
    storePath,
    links: { alice: linkFor(ALICE), bob: linkFor(BOB) },
  });
  following = true;
  followPolicy((error) => console.error(`  The policy in force stays. ${messageOf(error)}`));
}

/** The wanted port if it is free, else 0 for any. */
async function choosePort(): Promise<number> {
  const port = Number(process.env.PORT || 8080);
  if (!Number.isInteger(port) || port < 0 || port > 65_535) throw new Error('PORT must be a number from 0 to 65535');
  const probe = createServer().listen(port, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch {
    console.log(`Port ${port} is not free, so another is used.`);
    return 0;
  }
  await once(probe.close(), 'close');
  return port;
}

function stopWhenGone(child: ChildProcess, name: string): void {
  // Ctrl-C reaches the children too, and one of them may be gone before this process hears of it.
  child.once('close', (code, signal) => setTimeout(() => stop(`${name} ended (${signal ?? code}).`), 250));
}

async function stop(failure?: string): Promise<void> {
  if (stopping) return;
  stopping = true;
  if (failure) console.error(failure);
  for (const child of children) await stopChild(child, 3000);
  process.exit(failure ? 1 : 0);
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop());
whenNpmIsGone(stop);
await main().catch((error) => stop(messageOf(error)));
