// What makes `postern serve` start with little: it loads one large chunk, and only the parts of libraries that it uses.
import { createRequire } from 'node:module';
import { basename, join, relative } from 'node:path';
import { build } from 'esbuild';

/** Loaded from Node or node_modules when one of their exports is first read. Many configs never read one. */
const ON_FIRST_USE =
  /^(?:yaml|re2js|@marcbachmann\/cel-js(?:\/evaluator)?|node:(?:child_process|dns|https|tls|vm|zlib))$/;
/** cel-js has only ES modules, which `require` cannot load before Node 22.12. It is loaded from a CommonJS copy. */
const CEL = { name: '@marcbachmann/cel-js', copy: './cel.cjs' };
/** What `serve` imports whatever the config says. */
const CORE = ['cli/serve.ts', 'app/start.ts', 'telemetry/log.ts'];

/**
 * Stand-ins for the index of two packages, each of which loads far more than Postern uses. Any other export comes from
 * the whole package, on first use. They name files inside the packages, so an upgrade that moves one fails the build.
 */
const LEAN = {
  undici: `
    require('undici/lib/dispatcher/dispatcher.js').prototype.request = require('undici/lib/api/api-request.js');
    const lean = {
      Agent: require('undici/lib/dispatcher/agent.js'),
      Pool: require('undici/lib/dispatcher/pool.js'),
      buildConnector: require('undici/lib/core/connect.js'),
    };`,
  'prom-client': `
    const lean = {
      Counter: require('prom-client/lib/counter.js'),
      Gauge: require('prom-client/lib/gauge.js'),
      Registry: require('prom-client/lib/registry.js'),
      collectDefaultMetrics: require('prom-client/lib/defaultMetrics.js'),
    };`,
};

/** Parts that those packages load at once and Postern never reaches: exemplars, HTTP/2, and bodies from `fetch`. */
const UNREACHED = [
  { importer: /prom-client[\\/]/, path: /^@opentelemetry\/api$/ },
  { importer: /undici[\\/]lib[\\/]dispatcher[\\/]/, path: /^(?:\.\/client-h2\.js|\.\.\/web\/fetch\/body\.js)$/ },
];

/** Writes the copy of cel-js beside the chunks. */
export function copyCel(root) {
  return build({
    absWorkingDir: root,
    stdin: { contents: `export * from '${CEL.name}'; export * from '${CEL.name}/evaluator';`, resolveDir: root },
    outfile: join('dist/chunks', CEL.copy),
    bundle: true,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    minifyWhitespace: true,
    logLevel: 'warning',
  });
}

async function lazyModule(name, root) {
  const isCel = name.startsWith(CEL.name);
  const names = Object.keys(isCel ? await import(name) : createRequire(join(root, 'package.json'))(name));
  return `${LEAN[name] ?? 'const lean = {};'}
    let whole;
    // esbuild does not follow a name that is in a variable.
    const load = (name = ${JSON.stringify(isCel ? CEL.copy : name)}) => (whole ??= require(name));
    for (const key of ${JSON.stringify(names)}) {
      Object.defineProperty(module.exports, key, { enumerable: true, get: () => lean[key] ?? load()[key] });
    }`;
}

export function lazyLibraries(root) {
  return {
    name: 'lazy-libraries',
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path, importer, kind }) => {
        if (UNREACHED.some((part) => part.importer.test(importer) && part.path.test(path))) {
          return { path, namespace: 'unreached' };
        }
        const isLazy = kind === 'import-statement' && (ON_FIRST_USE.test(path) || Object.hasOwn(LEAN, path));
        return isLazy ? { path, namespace: 'lazy' } : undefined;
      });
      bundler.onLoad({ filter: /./, namespace: 'lazy' }, async ({ path }) => ({
        contents: await lazyModule(path, root),
        resolveDir: root,
      }));
      bundler.onLoad({ filter: /./, namespace: 'unreached' }, ({ path }) => ({
        contents: `module.exports = () => { throw new Error('${path} is not in the bundle'); };`,
      }));
    },
  };
}

/**
 * esbuild makes a chunk for each set of entries that share a module, which gives over a hundred. Here every entry that
 * is imported on demand also imports the core, so the core is one chunk.
 */
export function oneCoreChunk(root) {
  const core = CORE.map((file) => `import ${JSON.stringify(join(root, 'src', file))};`).join('');
  return {
    name: 'one-core-chunk',
    setup(bundler) {
      bundler.onResolve({ filter: /^\.\.?\// }, ({ path, importer, kind, resolveDir }) => {
        const isOwn = importer.startsWith(join(root, 'src')) || kind === 'entry-point';
        if (!isOwn || (kind !== 'dynamic-import' && kind !== 'entry-point')) return undefined;
        // The other commands are never asked for.
        if (basename(importer) === 'program.ts' && path !== './serve.js') return { path, external: true };
        return { path: relative(root, join(resolveDir, path.replace(/\.js$/, '.ts'))), namespace: 'with-core' };
      });
      bundler.onLoad({ filter: /./, namespace: 'with-core' }, ({ path }) => ({
        contents: `${core}export * from ${JSON.stringify(join(root, path))};`,
        resolveDir: root,
      }));
    },
  };
}
