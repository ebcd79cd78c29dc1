import { expect, onTestFinished, test } from 'vitest';
import { startPostern } from '../support/postern.js';

test('Postern runs on the Node that this project names', async ({ task }) => {
  const postern = await startPostern();
  onTestFinished(async () => void (await postern.stop()));
  const major = /^nodejs_version_info\{version="v(\d+)\./m.exec(await postern.metrics())?.[1];
  expect(`system-node${major}`).toBe(task.file.projectName);
});
