import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ObjectLines } from '../../src/audit/read/json-array.js';
import { readAuditLogs } from '../../src/audit/read/reader.js';
import { folderWith } from '../config/support.js';

const ENTRIES = ['a b', '}{"\\', 'é\n]'].map((name) => ({ v: 1, decision: 'allow', name, args: { in: [{}, 1] } }));
const LINES = ENTRIES.map((entry) => JSON.stringify(entry));
const INDENTED = JSON.stringify(ENTRIES, null, 2);

async function read(content) {
  const file = join(folderWith({}), 'audit.json');
  writeFileSync(file, content);
  const found = { texts: [] as string[], lines: [] as number[], problems: [] as string[] };
  await readAuditLogs([file], {
    line({ text, line }) {
      found.texts.push(text);
      found.lines.push(line);
    },
    problem: ({ kind }) => void found.problems.push(kind),
  });
  return found;
}

test.each([
  ['a compact array', JSON.stringify(ENTRIES)],
  ['an indented array', INDENTED],
  ['an array from PowerShell', Buffer.from(`\ufeff${INDENTED.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['indented objects', ENTRIES.map((entry) => JSON.stringify(entry, null, 2)).join('\n')],
  ['lines after a time whose offset has no colon', LINES.map((line) => `2030-01-31T13:00:00+0100 ${line}\n`).join('')],
])('%s gives the lines as they were written', async (_, content) => {
  expect(await read(content)).toMatchObject({ texts: LINES, problems: [] });
});

test('an array that is cut short says so, and entries are known by the line on which they begin', async () => {
  expect(await read(INDENTED.slice(0, -30))).toEqual({ texts: LINES.slice(0, 2), lines: [2, 13], problems: ['cut'] });
});

test('chunks may end anywhere', () => {
  for (let at = 0; at < INDENTED.length; at++) {
    const texts: string[] = [];
    const objects = new ObjectLines((text) => void texts.push(text), 1000);
    objects.add(INDENTED.slice(0, at));
    objects.add(INDENTED.slice(at));
    objects.end();
    expect(texts).toEqual(LINES);
  }
});
