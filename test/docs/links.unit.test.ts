import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const manual = readdirSync('docs', { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name));

const proseOf = (page: string) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** Headings as GitHub turns them into anchors. */
const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );

/** Links into the repository, as paths from its root. */
const linksOf = (page: string) =>
  [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)(#[^)]*)?\)/g)].map(
    ([, path, anchor = '']) => (path ? join(dirname(page), path) : page) + anchor,
  );

function isBroken(link: string): boolean {
  const [file, anchor] = link.split('#');
  return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
}

test.each(['README.md', 'SECURITY.md', ...manual])('the links in %s lead to files and headings', (page) => {
  expect(linksOf(page).filter(isBroken)).toEqual([]);
});

test('the index links to every page', () => {
  expect([...linksOf('docs/README.md'), 'docs/README.md']).toEqual(expect.arrayContaining(manual));
});

test('a missing file or heading counts as broken', () => {
  expect(['docs/none.md', 'README.md#none', 'README.md#limits'].map(isBroken)).toEqual([true, true, false]);
});
