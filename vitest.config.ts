// The three tiers are described in docs/internals/testing.md.
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';

const UNIT = 'test/**/*.unit.test.ts';
const SYSTEM = 'test/system/**/*.test.ts';

export default defineConfig({
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // The build is loaded by Node itself, as it is for users.
    server: { deps: { external: [/\/dist\//] } },
    // Node 22 and later then compile Postern once for all the processes that the tests start.
    env: { NODE_COMPILE_CACHE: fileURLToPath(new URL('node_modules/.cache/compiled', import.meta.url)) },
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
