// Loaded before each unit test, so that the tier stays free of the build and of other programs.
import { vi } from 'vitest';

vi.mock('node:child_process', async (original) => {
  const refuse = () => {
    throw new Error('A unit test may not start a process. Take ".unit" out of the name of its file.');
  };
  const names = ['exec', 'execFile', 'execFileSync', 'execSync', 'fork', 'spawn', 'spawnSync'];
  return { ...(await original<object>()), ...Object.fromEntries(names.map((name) => [name, refuse])) };
});
