import { buffer } from 'node:stream/consumers';
import { textOf } from '../../config/read/text-file.js';
import { ALL_BITS, PERMISSION_BITS, type Permission } from '../../policy/permissions.js';
import { UsageError } from '../usage-error.js';

function jsonOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function checkArgs(args: string | undefined): void {
  if (args === undefined || jsonOrUndefined(args) !== undefined) return;
  throw new UsageError(`--args is not JSON; mind the shell's quotes, as in --args '{"path":"/srv/a"}'`);
}

export function readClaims(flags: readonly string[] = []): Record<string, unknown> {
  return Object.fromEntries(
    flags.map((flag) => {
      const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(flag) ?? [];
      if (name === undefined) throw new UsageError('--claim takes NAME=VALUE, as in --claim tenant=acme');
      const parsed = jsonOrUndefined(value);
      return [name, parsed === undefined ? value : parsed];
    }),
  );
}

function bitsOf(word: string): number {
  if (Object.hasOwn(PERMISSION_BITS, word)) return PERMISSION_BITS[word as Permission];
  if (/^\d+$/.test(word) && Number(word) <= ALL_BITS) return Number(word);
  throw new UsageError('--acl takes TYPE:ID=BITS, where BITS is 0 to 15, or VIEW, EDIT, DELETE and SHARE joined by +');
}

export function readAclBits(flags: readonly string[] = []): Map<string, number> {
  return new Map(
    flags.map((flag) => {
      const [, key = '', words = ''] = /^([^:]+:.+)=([^=]*)$/s.exec(flag) ?? [];
      const named = words.toUpperCase().split(/[+,]/);
      return [key, named.reduce((bits, word) => bits | bitsOf(word), 0)];
    }),
  );
}

export async function readToken(flag: string): Promise<string> {
  const text = flag === '-' ? textOf(await buffer(process.stdin), 'stdin') : flag;
  const token = text.trim().replace(/^(?:authorization: *)?bearer +/i, '');
  if (token === '') throw new UsageError('there is no token on stdin');
  return token;
}
