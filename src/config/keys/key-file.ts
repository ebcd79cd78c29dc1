import { isObject } from '../../mcp/json/strict-json.js';
import { causeOf } from '../../telemetry/log-text.js';
import { lineAt, readTextFile } from '../read/text-file.js';
import { DAMAGED, type KeySet, parseKeySet } from './key-set.js';

/** Reads a JWK Set, or a single JWK, with a usable key and no damaged one. Throws an Error that names the cause. */
export function readKeySetFile(path: string): KeySet {
  const set = readPossiblyEmptyKeySetFile(path);
  const damaged = set.skipped.find((reason) => reason.endsWith(DAMAGED));
  if (damaged) throw new Error(`${path}: ${damaged}`);
  if (set.keys.length > 0) return set;
  throw new Error(`${path} holds no usable key: ${set.skipped.slice(0, 3).join('; ') || 'its "keys" list is empty'}`);
}

/** For reloads, where emptying the file is how the last key is withdrawn. */
export function readPossiblyEmptyKeySetFile(path: string): KeySet {
  const text = readTextFile(path).trimEnd();
  if (text === '') throw new Error(`${path} is empty`);
  if (text.includes('-----BEGIN')) throw new Error(`${path} is PEM; convert it to a JWK Set ({"keys": [...]})`);
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    // The parser's message quotes the file, which may hold a secret by mistake.
    const position = /at position (\d+)/.exec(causeOf(error))?.[1];
    throw new Error(`${path} is not valid JSON${position ? ` at line ${lineAt(text, Number(position))}` : ''}`);
  }
  try {
    return parseKeySet(isObject(document) && 'kty' in document ? { keys: [document] } : document);
  } catch (error) {
    throw new Error(`${path}: ${causeOf(error)}`);
  }
}
