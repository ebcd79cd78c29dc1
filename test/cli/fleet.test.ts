import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { configText, folderWith, POLICY, SERVER } from '../config/support.js';
import { launch, run } from './support.js';

const SAMPLE = readFileSync(new URL('../fixtures/aclentries.jsonl', import.meta.url), 'utf8');
const SLOW = { timeout: 90_000 };

function fleet(top = {}) {
  const servers = [
    { ...SERVER, policy: 'store' },
    { ...SERVER, name: 'local', path: '/local' },
  ];
  const folder = folderWith({
    'postern.yaml': configText({ servers, store: { path: 'data' }, audit: { file: 'audit.jsonl' }, ...top }),
    'policy.yaml': POLICY,
    'shared.yaml': `${POLICY}server: { acl: VIEW }\n`,
    'bad.yaml': 'version: 1\nalow: {}\n',
    'entries.jsonl': SAMPLE,
  });
  const postern = (line, ...more) => run(folder, ...line.split(' '), ...more);
  const json = async (line) => JSON.parse((await postern(`${line} --json`)).stdout);
  const text = (name) => readFileSync(join(folder, name), 'utf8');
  const audited = () =>
    text('audit.jsonl')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  return { folder, postern, json, text, audited };
}

const ends = (code, pattern = /^$/) => ({ code, stderr: expect.stringMatching(pattern) });

test('policies are pushed, listed and rolled back', SLOW, async () => {
  const { postern, json, audited } = fleet();
  expect(await postern('policy push bad.yaml')).toMatchObject(ends(2, /bad.yaml:2:1: unknown key "alow"/));
  expect(await postern('policy push policy.yaml --server local')).toMatchObject(ends(2, /give it policy: store/));
  const { hash } = await json('policy push policy.yaml');
  await postern('policy push shared.yaml --server files');
  expect((await postern('policy rollback')).stdout).toContain(`version 3 (${hash}) is now in force`);
  expect(await postern('policy rollback')).toMatchObject(ends(1, /no earlier policy/));
  expect(await json('policy rollback --to 2')).toMatchObject({ version: 4, restores: 2 });
  expect(await json('policy history')).toMatchObject(
    [4, 3, 2, 1].map((version) => ({ version, current: version === 4 })),
  );
  expect(audited().map(({ event, user }) => `${event} ${user.slice(0, 4)}`)).toEqual(
    ['push', 'push', 'rollback', 'rollback'].map((verb) => `policy.${verb} cli:`),
  );
});

test('callers are revoked and unrevoked, and what is stored cannot steer the terminal', SLOW, async () => {
  const { postern, json } = fleet();
  const [subject, note] = ['user:e\u001b[2Jve', 'a\nb\u009b\u202e'];
  expect(await postern('revoke', subject, '--note', note)).toMatchObject(ends(0, /a new one was created/));
  const table = (await postern('revoke --list')).stdout;
  expect(table).toMatch(/^SUBJECT .*\nuser:e\\u001b\[2Jve .* a\\u000ab\\u009b\\u202e\n$/);
  const { stdout } = await postern('revoke --list --json');
  expect(stdout).toMatch(/^[ -~\n]+$/);
  expect(JSON.parse(stdout)).toMatchObject([{ subject, note }]);
  expect(await postern('unrevoke', subject)).toMatchObject(ends(0));
  expect(await postern('unrevoke', subject)).toMatchObject(ends(1, /e\\u001b\[2Jve is not revoked/));
  expect(await json('revoke --list')).toEqual([]);
});

test('bits are granted, listed and revoked, with a warning where nothing reads them', SLOW, async () => {
  const { postern, json } = fleet();
  await postern('policy push shared.yaml');
  expect(await postern('acl grant mcpServer:files group:dev editor')).toMatchObject(ends(0));
  expect(await postern('acl grant mcpServer:files user:google:1 15')).toMatchObject(ends(0));
  expect(await postern('acl grant mcpServer:local public view,SHARE')).toMatchObject(ends(0, /local reads no ACL/));
  expect(await postern('acl grant mcpServer:flies group:dev viewer')).toMatchObject(ends(0, /no server .* "flies"/));
  expect(await json('acl list --principal public')).toMatchObject([{ resourceId: 'local', permBits: 9 }]);
  expect(await postern('acl revoke mcpServer:files user:google:1')).toMatchObject(ends(1, /last owner.*--force/));
  expect(await postern('acl revoke mcpServer:files user:google:1 --force')).toMatchObject(ends(0));
  expect(await postern('acl revoke mcpServer:files user:google:1')).toMatchObject(ends(1, /has no entry/));
  expect((await postern('acl list mcpServer:files')).stdout).toMatch(
    /^.*\nmcpServer:files +group:dev +VIEW,EDIT .*\n$/,
  );
});

test('an import is all or nothing and repeatable, and its export moves to another store', SLOW, async () => {
  const { folder, postern, json, text, audited } = fleet();
  writeFileSync(join(folder, 'bad.jsonl'), `${SAMPLE}{"principalType":"user"}\n`);
  expect(await postern('acl import bad.jsonl')).toMatchObject(ends(2, /bad.jsonl: line 4: resourceType is required/));
  expect(await json('acl list')).toEqual([]);
  const advice = /has these ids: 65c0000000000000000000f1\n.*principal ids must equal/;
  expect(await postern('acl import entries.jsonl')).toMatchObject(ends(0, advice));
  await postern('acl import entries.jsonl');
  expect(audited()).toMatchObject([{ event: 'acl.import' }]);
  expect(await json('acl export out.jsonl')).toMatchObject({ entries: 3 });

  const other = fleet();
  const importing = launch(other.folder, 'acl', 'import', '-');
  importing.child.stdin.end(text('out.jsonl'));
  expect(await importing.finished).toMatchObject({ code: 0, stdout: 'Imported 3 entries\n' });
  expect((await other.postern('acl export')).stdout).toBe(text('out.jsonl'));
  writeFileSync(join(folder, 'typo.jsonl'), SAMPLE.replace('mcpServer', 'McpServer '));
  expect(await postern('acl import typo.jsonl')).toMatchObject(ends(0, /names them exactly so: "McpServer "/));
});

test.each([
  ['revoke alice', /user:ID, client:ID or token:JTI/],
  ['revoke user:alice --list', /either a subject/],
  ['acl grant files group:dev editor', /not a resource/],
  ['acl grant mcpServer:files dev editor', /not a principal/],
  ['acl grant mcpServer:files group:dev 16', /not a permission/],
  ['acl grant mcpServer:files group:dev VIEW,WRITE', /not a permission/],
  ['policy rollback --to last', /must be a number/],
])('postern %s is bad usage, and opens no store', SLOW, async (line, message) => {
  const { folder, postern } = fleet();
  expect(await postern(line)).toMatchObject(ends(2, message));
  expect(readdirSync(folder)).not.toContain('data');
});
