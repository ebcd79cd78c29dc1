// Runs a TypeScript program on the image's Node, from conda-forge unless this is that Node already.
import { spawn } from 'node:child_process';
import { delimiter, dirname } from 'node:path';
import { condaProgram } from './setup/conda.js';
import { imageNode } from './setup/node-versions.js';
import { SetupError } from './setup/run.js';

try {
  const major = imageNode();
  const node = process.version.startsWith(`v${major}.`) ? process.execPath : condaProgram(`node${major}`);
  const env = { ...process.env, PATH: `${dirname(node)}${delimiter}${process.env.PATH}` };
  const child = spawn(node, ['--import', 'tsx', ...process.argv.slice(2)], { env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
  child.on('exit', (code) => process.exit(code ?? 2));
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  console.error(`\n${error.message}`);
  process.exitCode = 2;
}
