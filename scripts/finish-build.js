// What tsc leaves undone: the bundles of the command and of the console.
import { chmodSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { bundleCommand } from './bundle/command.js';

const inCheckout = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

await bundleCommand(inCheckout(''));
chmodSync(inCheckout('dist/cli/main.js'), 0o755);
await build({
  entryPoints: ['main.tsx', 'index.html', 'icon.svg'].map((file) => inCheckout(`src/console/${file}`)),
  outdir: inCheckout('dist/console'),
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  logLevel: 'warning',
});
