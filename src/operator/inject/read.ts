import { ConfigError } from '../../config/read/problems.js';
import { readTextFile, textOf } from '../../config/read/text-file.js';
import { Manifest } from './manifest.js';

const MAX_STDIN_MIB = 64;

export async function readManifest(file: string): Promise<Manifest> {
  return file === '-' ? new Manifest('stdin', await readStdin()) : new Manifest(file, readTextFile(file));
}

async function readStdin(): Promise<string> {
  const refusal = (message: string): Error => new ConfigError([{ file: 'stdin', message }]);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin) {
    size += chunk.length;
    if (size > MAX_STDIN_MIB * 2 ** 20) throw refusal(`is larger than ${MAX_STDIN_MIB} MiB`);
    chunks.push(chunk);
  }
  return textOf(Buffer.concat(chunks), 'stdin');
}
