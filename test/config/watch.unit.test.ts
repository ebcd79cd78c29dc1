import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { watchFiles } from '../../src/config/read/watch.js';
import { folderWith } from './support.js';

const patiently = { timeout: 15_000 };

function watch(file, beforePoll = () => {}) {
  const seen = [];
  const files = () => {
    beforePoll();
    return [file];
  };
  onTestFinished(watchFiles(files, () => seen.push(existsSync(file) ? readFileSync(file, 'utf8') : 'missing')));
  return { seen, until: (text) => vi.waitFor(() => expect(seen.at(-1)).toBe(text), patiently) };
}

test('follows a ConfigMap through three swaps', async () => {
  const folder = folderWith();
  const swap = (text) => {
    mkdirSync(join(folder, `..${text}`));
    writeFileSync(join(folder, `..${text}`, 'p'), text);
    symlinkSync(`..${text}`, join(folder, '..data_tmp'));
    renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  };
  swap('v0');
  symlinkSync('..data/p', join(folder, 'p'));
  const { seen, until } = watch(join(folder, 'p'));
  await until('v0');
  for (const version of [1, 2, 3]) {
    swap(`v${version}`);
    rmSync(join(folder, `..v${version - 1}`), { recursive: true });
    await until(`v${version}`);
  }
  expect(seen).toEqual(['v0', 'v1', 'v2', 'v3']);
});

test('follows a rename, a deletion, a return, and a change that keeps size and mtime', async () => {
  const file = join(folderWith({ p: 'a', 'p.new': 'b' }), 'p');
  const { until } = watch(file);
  await until('a');
  renameSync(`${file}.new`, file);
  await until('b');
  rmSync(file);
  await until('missing');
  for (const text of ['c', 'd']) {
    writeFileSync(file, text);
    utimesSync(file, 1000, 1000);
    await until(text);
  }
});

test('waits for a slow writer to finish', async () => {
  const file = join(folderWith({ p: 'old' }), 'p');
  const steps = [];
  const { seen, until } = watch(file, () => steps.shift()?.());
  await until('old');
  const pause = [undefined, undefined];
  steps.push(
    () => writeFileSync(file, 'allow'),
    ...pause,
    () => appendFileSync(file, ' deny'),
  );
  await until('allow deny');
  expect(seen).toEqual(['old', 'allow deny']);
});

test('is silent once stopped', async () => {
  const file = join(folderWith({ p: 'a' }), 'p');
  const onChange = vi.fn();
  watchFiles(() => [file], onChange)();
  const { until } = watch(file);
  await until('a');
  expect(onChange).not.toHaveBeenCalled();
});
