import { readTextFile } from '../read/text-file.js';

/** Reads a bearer token. No error quotes the file. */
export function readTokenFile(path: string): string {
  const token = readTextFile(path).trim();
  if (/^[!-~]+$/.test(token)) return token;
  throw new Error(
    `${path} ${token === '' ? 'is empty' : 'must hold one token, in ASCII without spaces, and nothing else'}`,
  );
}
