import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { invocation, shellWord } from '../../src/cli/invocation.js';

const top = mkdtempSync(join(tmpdir(), 'postern-invocation-'));
const at = (path) => join(top, path);
afterAll(() => rmSync(top, { recursive: true }));

for (const folder of ['checkout/dist/cli', 'checkout/sub', 'app/node_modules/.bin', 'bin', 'other']) {
  mkdirSync(at(folder), { recursive: true });
}
for (const file of ['checkout/dist/cli/main.js', 'checkout/package.json', 'other/package.json', 'other/postern']) {
  writeFileSync(at(file), '');
}
const main = at('checkout/dist/cli/main.js');
for (const link of ['bin/postern', 'app/node_modules/.bin/postern']) symlinkSync(main, at(link));

test.each([
  ['installed globally', 'other', ['bin'], 'postern'],
  ['in a checkout', 'checkout', [], 'npx postern'],
  ['below a checkout', 'checkout/sub', [], 'npx postern'],
  ['as a dependency, run by npx', 'app', ['app/node_modules/.bin'], 'npx postern'],
  ['from an unrelated project', 'other', ['app/node_modules/.bin'], `node ${shellWord(main)}`],
  ['behind another program of that name', 'other', ['other', 'bin'], `node ${shellWord(main)}`],
])('the command to print when Postern is %s', (_, cwd, path, expected) => {
  expect(invocation(at('checkout'), at(cwd), path.map(at).join(':'))).toBe(expected);
});

test('a path is quoted so that the shell expands nothing in it', () => {
  expect(['a/b.yaml', "it's $HOME"].map(shellWord)).toEqual(['a/b.yaml', `'it'\\''s $HOME'`]);
});
