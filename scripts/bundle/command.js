// Bundles the `postern` command. Loading a few files in place of several hundred saves memory and start-up time.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { copyCel, lazyLibraries, oneCoreChunk } from './serve-plugins.js';

/** Loaded only by the features that need them, and native or large. They come from node_modules. */
const EXTERNAL = ['lmdb', 'mongodb', 'bson', 'oidc-provider', 'ajv', 'n3', '@opentelemetry/*'];
/** Bundled CommonJS code calls `require` for Node's own modules. */
const REQUIRE =
  "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);";
const MAIN = `#!/usr/bin/env node
await import(process.argv[2] === 'serve' ? '../chunks/serve.js' : '../chunks/commands.js');
`;

/** An `import` of node:http reads all its exports, and one of them loads Node's whole `fetch`. `require` reads none. */
const requireBuiltins = {
  name: 'require-builtins',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'builtin' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports=require('${path}')`,
    }));
  },
};

/** Postern's messages are in English, and zod's index names fifty other languages. */
const englishOnly = {
  name: 'english-only',
  setup(bundler) {
    bundler.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js';",
    }));
  },
};

/** The licence of every package that is in the bundle. */
function licences(root, inputs) {
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []));
  const texts = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
    const file = readdirSync(join(root, folder)).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(join(root, folder, file), 'utf8') : ''}`;
  });
  return texts.join('\n\n---\n\n');
}

/** The chunks lie as deep as the modules that find the package's files from their own path. Returns what went in. */
async function bundle(root, name, plugins) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: { [`chunks/${name}`]: './src/cli/main.ts' },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // Names stay, for stack traces and for errors that are told apart by theirs.
    minifyWhitespace: true,
    minifySyntax: true,
    legalComments: 'none',
    external: EXTERNAL,
    banner: { js: REQUIRE },
    plugins: [...plugins, requireBuiltins, englishOnly],
    metafile: true,
    logLevel: 'warning',
  });
  return Object.keys(metafile.inputs);
}

/** Replaces tsc's dist/cli/main.js. `serve` has a bundle of its own, since it is paid for in every pod. */
export async function bundleCommand(root) {
  rmSync(join(root, 'dist/chunks'), { recursive: true, force: true });
  const inputs = await Promise.all([
    bundle(root, 'commands', []),
    bundle(root, 'serve', [oneCoreChunk(root), lazyLibraries(root)]),
  ]);
  await copyCel(root);
  writeFileSync(join(root, 'dist/cli/main.js'), MAIN);
  writeFileSync(join(root, 'dist/chunks/LICENSES.txt'), licences(root, inputs.flat()));
}
