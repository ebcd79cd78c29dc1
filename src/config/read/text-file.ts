import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { ConfigError, messageOf } from './problems.js';

const MAX_FILE_MIB = 64;

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark and with LF line ends. Throws ConfigError. */
export function readTextFile(path: string): string {
  return textOf(readBytes(path), path);
}

/** The same for bytes that came another way. `path` names them in errors. */
export function textOf(bytes: Buffer, path: string): string {
  const text = decode(bytes, path)
    .replace(/^\uFEFF+/, '')
    .replace(/\r*\n|\r/g, '\n');
  if (text.includes('\0')) fail(path, 'holds a NUL character; save it as UTF-8 text', lineAt(text, text.indexOf('\0')));
  return text;
}

function readBytes(path: string): Buffer {
  try {
    if (statSync(path).size > MAX_FILE_MIB * 2 ** 20) throw new Error(`it is larger than ${MAX_FILE_MIB} MiB`);
    return readFileSync(path);
  } catch (error) {
    return fail(
      path,
      `cannot be read: ${READ_FAILURES[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)}`,
    );
  }
}

function decode(bytes: Buffer, path: string): string {
  const encoding = utf16Encoding(bytes);
  if (encoding) {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      fail(path, 'is not valid UTF-16; save it as UTF-8');
    }
  }
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const lines = bytes.toString('latin1').split(/\r*\n|\r/);
  const line = lines.findIndex((raw) => !isUtf8(Buffer.from(raw, 'latin1'))) + 1;
  return fail(path, 'this line is not valid UTF-8 (a legacy code page?); save the file as UTF-8', line);
}

/** By the byte-order mark, else by the zero byte that comes with every ASCII character. */
function utf16Encoding(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const sample = bytes.subarray(0, 4096);
  const zerosAt = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) <= sample.length / 8) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}

function fail(file: string, message: string, line?: number): never {
  throw new ConfigError([line === undefined ? { file, message } : { file, line, message }]);
}
