// The three tiers are described in docs/internals/testing.md.
import { defaultExclude, defineConfig } from 'vitest/config';

const UNIT = 'test/**/*.unit.test.ts';
const SYSTEM = 'test/system/**/*.test.ts';

export default defineConfig({
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    projects: [
      { extends: true, test: { name: 'unit', include: [UNIT], setupFiles: ['test/support/no-child-process.ts'] } },
      {
        extends: true,
        test: { name: 'integration', include: ['test/**/*.test.ts'], exclude: [...defaultExclude, UNIT, SYSTEM] },
      },
      {
        extends: true,
        test: {
          name: 'system',
          include: [SYSTEM],
          exclude: [...defaultExclude, UNIT],
          testTimeout: 120_000,
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
