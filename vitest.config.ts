// The three tiers are described in docs/internals/testing.md.
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';
import { imageNode, OLDEST_NODE, testedNodes } from './scripts/setup/node-versions.js';

const UNIT = 'test/**/*.unit.test.ts';
const SYSTEM = ['test/system/**/*.test.ts', 'test/{conformance,packaging}/*.test.ts'];
const VERSION_CHECK = 'test/system/node-version.test.ts';

/** The integration tests that run again with Postern on each Node. */
const ON_EVERY_NODE = [
  VERSION_CHECK,
  'test/http/{whole-messages,large-events}.test.ts',
  'test/clients/client-*.test.ts',
];
const ON_MAINTAINED_NODES = [
  'test/{http,clients}/**/*.test.ts',
  'test/proxy/{denials,detours,forwarding,keep-alive,lists,malformed,streams}.test.ts',
  'test/proxy/{legacy-sse,routes}/*.test.ts',
  'test/upstream/{stdio/*,tls}.test.ts',
  'test/app/lifecycle.test.ts',
];
/** These start Postern in some other way, or spend their time in a browser or a store. */
const NOT_AGAIN = [
  'test/clients/demo.test.ts',
  'test/proxy/routes/pages.test.ts',
  'test/upstream/stdio/{config,deadlines}.test.ts',
];

function systemProject(name: string, major: number, include: string[], exclude: string[]) {
  const env = { TEST_NODE: `node${major}` };
  const timeouts = { testTimeout: 120_000, hookTimeout: 180_000 };
  return {
    extends: true as const,
    test: { name, include, exclude: [...defaultExclude, UNIT, ...exclude], env, ...timeouts },
  };
}

export default defineConfig({
  test: {
    testTimeout: 30_000,
    hookTimeout: 60_000,
    // The build is loaded by Node itself, as it is for users.
    server: { deps: { external: [/\/dist\//] } },
    // Node 22 and later then compile Postern once for all the processes that the tests start.
    env: { NODE_COMPILE_CACHE: fileURLToPath(new URL('node_modules/.cache/compiled', import.meta.url)) },
    projects: [
      { extends: true, test: { name: 'unit', include: [UNIT], setupFiles: ['test/support/no-child-process.ts'] } },
      {
        extends: true,
        test: { name: 'integration', include: ['test/**/*.test.ts'], exclude: [...defaultExclude, UNIT, ...SYSTEM] },
      },
      systemProject('system', imageNode(), SYSTEM, [VERSION_CHECK]),
      ...testedNodes().map((major) => {
        const include = major === OLDEST_NODE ? ON_EVERY_NODE : [...ON_EVERY_NODE, ...ON_MAINTAINED_NODES];
        return systemProject(`system-node${major}`, major, include, NOT_AGAIN);
      }),
    ],
  },
});
