import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { ListRootsRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import { type Postern, startPostern } from '../../support/postern.js';
import { eventually } from '../../support/rig.js';

const top = realpathSync(mkdtempSync(join(tmpdir(), 'postern-files-')));
const base = join(top, 'files');
const example = (name: string) => readFileSync(`config/filesystem/${name}`, 'utf8').replaceAll('/srv/files', base);
const SHARED = ['alice/public/a.md', 'alice/public/b#1?.md', 'alice/notes/a.md', 'bob/a.md', 'bob/100%2F#?.md'];
const HIDDEN = ['alice/a.md', 'alice/public/draft.md', 'alice/public2/a.md', 'bob2/a.md', 'bob#/a.md', 'bob?/a.md'];
const READING = ['read_file', 'read_text_file', 'read_media_file', 'get_file_info'];
const LISTING = ['list_directory', 'list_directory_with_sizes'];
const OWN_ONLY = ['write_file', 'edit_file', 'create_directory', 'directory_tree', 'search_files'];
const OTHER_ARGUMENTS = { content: 'new', edits: [{ oldText: 'new', newText: 'edited' }], pattern: '**/*.md' };

let postern: Postern;
let bob: Client;
const clients: Client[] = [];

async function connect(sub: string, roots?: string[]) {
  const client = new Client({ name: 'test', version: '1' }, { capabilities: roots ? { roots: {} } : {} });
  if (roots) client.setRequestHandler(ListRootsRequestSchema, () => ({ roots: roots.map((uri) => ({ uri })) }));
  const requestInit = { headers: { authorization: `Bearer ${postern.token({ sub })}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(postern.url), { requestInit }));
  clients.push(client);
  return client;
}

async function succeeds(client: Client, name: string, args: object) {
  const result = await client.callTool({ name, arguments: { ...OTHER_ARGUMENTS, ...args } });
  expect(result.isError, JSON.stringify(result)).toBeFalsy();
  return JSON.stringify(result.content);
}

async function isDenied(client: Client, name: string, args: object) {
  const attempt = client.callTool({ name, arguments: { ...OTHER_ARGUMENTS, ...args } });
  await expect(attempt, `${name} ${JSON.stringify(args)}`).rejects.toMatchObject({ code: 403 });
}

const onDisk = () =>
  readdirSync(top, { recursive: true, withFileTypes: true }).map((entry) => {
    const path = join(entry.parentPath, entry.name);
    return [path, entry.isFile() && readFileSync(path, 'utf8')];
  });

beforeAll(async () => {
  for (const file of [...SHARED, ...HIDDEN, '../outside.md']) {
    mkdirSync(dirname(join(base, file)), { recursive: true });
    writeFileSync(join(base, file), `text of ${file}`);
  }
  postern = await startPostern({
    config: { servers: parse(example('postern.yaml')).servers },
    files: { 'policy.yaml': example('policy.yaml') },
    env: { PATH: resolve('node_modules/.bin') + delimiter + process.env.PATH },
  });
  bob = await connect('bob');
});

afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await postern?.stop();
  rmSync(top, { recursive: true, force: true });
});

it('names every tool of the server', async () => {
  const all = [...READING, ...LISTING, ...OWN_ONLY, 'read_multiple_files', 'move_file', 'list_allowed_directories'];
  const source = readFileSync('node_modules/@modelcontextprotocol/server-filesystem/dist/index.js', 'utf8');
  expect([...source.matchAll(/registerTool\("(\w+)"/g)].map(([, name]) => name).sort()).toEqual(all.sort());
  expect((await bob.listTools()).tools.map(({ name }) => name).sort()).toEqual(all);
});

it("reads what is the caller's own or shared", async () => {
  for (const file of SHARED) {
    for (const tool of READING) await succeeds(bob, tool, { path: `${base}/${file}` });
  }
  const several = await succeeds(bob, 'read_multiple_files', { paths: SHARED.map((file) => `${base}//./${file}`) });
  for (const file of SHARED) expect(several).toContain(`text of ${file}`);
  for (const tool of LISTING) {
    for (const folder of ['bob', 'alice/notes/']) {
      expect(await succeeds(bob, tool, { path: `${base}/${folder}` })).toContain('a.md');
    }
  }
});

it("writes and searches in the caller's own folder", async () => {
  await succeeds(bob, 'create_directory', { path: `${base}/bob/new` });
  await succeeds(bob, 'write_file', { path: `${base}/bob/new/a#b?.md` });
  await succeeds(bob, 'edit_file', { path: `${base}/bob/new/a#b?.md` });
  await succeeds(bob, 'move_file', { source: `${base}/bob/new/a#b?.md`, destination: `${base}/bob/moved.md` });
  expect(readFileSync(`${base}/bob/moved.md`, 'utf8')).toBe('edited');
  for (const tool of ['directory_tree', 'search_files']) {
    expect(await succeeds(bob, tool, { path: `${base}/bob` })).toContain('moved.md');
  }
});

it.each([
  ...HIDDEN.map((file) => `${base}/${file}`),
  ...['bob/../alice/a.md', 'bob//..//alice/a.md', '/alice//a.md', 'alice/public/../a.md', 'alice/public//draft.md']
    .concat(['bob/#/../../alice/a.md', 'bob/?/../../alice/a.md', 'alice/public/draft.md/', 'alice/public/draft.md/.'])
    .concat(['alice', 'alice/', 'bob/..', '', '../outside.md'])
    .map((path) => `${base}/${path}`),
  'alice/a.md',
  './bob/a.md',
  '~/a.md',
])('lets no tool reach %s', async (path) => {
  const before = onDisk();
  const own = `${base}/bob/a.md`;
  for (const tool of [...READING, ...LISTING, ...OWN_ONLY]) await isDenied(bob, tool, { path });
  await isDenied(bob, 'read_multiple_files', { paths: [own, path] });
  await isDenied(bob, 'move_file', { source: own, destination: path });
  await isDenied(bob, 'move_file', { source: path, destination: `${base}/bob/taken` });
  expect(onDisk()).toEqual(before);
});

it('lets nobody else write to or descend into a shared folder', async () => {
  const before = onDisk();
  for (const tool of OWN_ONLY) {
    for (const path of ['public/', 'notes/a.md']) await isDenied(bob, tool, { path: `${base}/alice/${path}` });
  }
  expect(onDisk()).toEqual(before);
});

it.each(['..', '.', 'alice/public', 'bob/../alice'])('gives the user %j no folder', async (id) => {
  const client = await connect(id);
  for (const tool of [...READING, ...OWN_ONLY]) await isDenied(client, tool, { path: `${base}/alice/public/draft.md` });
});

it("holds when a client replaces the server's directories through roots", async () => {
  const wide = await connect('bob', [`file://${top}`]);
  await eventually(async () => expect(await succeeds(wide, 'list_allowed_directories', {})).not.toContain(base));
  for (const path of [`${top}/outside.md`, 'outside.md', `${base}/alice/a.md`]) {
    for (const tool of ['read_text_file', 'write_file']) await isDenied(wide, tool, { path });
  }
  expect(await succeeds(bob, 'list_allowed_directories', {})).toContain(base);
});

it('cannot see a symlink, or hide a name in a listing, as the docs warn', async () => {
  symlinkSync(`${base}/alice/a.md`, `${base}/bob/link`);
  expect(await succeeds(bob, 'read_text_file', { path: `${base}/bob/link` })).toContain('text of alice/a.md');
  expect(await succeeds(bob, 'list_directory', { path: `${base}/alice/public/` })).toContain('draft.md');
});
