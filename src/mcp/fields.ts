// Reads the parts of a client's message that Postern judges, refusing any that a server could read otherwise.
import { INVALID_REQUEST, MalformedMessage, quote } from './errors.js';
import { isObject, type JsonObject } from './json/strict-json.js';
import type { MeaningfulKeys } from './look-alike.js';

/** Reading a URI of megabytes in all its forms would hold up every other caller. */
const MAX_NAME_LENGTH = 65_536;

export function refuseLookAlikes(object: JsonObject, keys: MeaningfulKeys, place: string): void {
  const key = keys.lookAlikeIn(object);
  if (key !== undefined) {
    throw new MalformedMessage(`The key ${quote(key)} in ${place} is a look-alike of one that has a meaning there`);
  }
}

/** Null counts as absent, as Go clients write it. */
export function optionalObject(value: unknown, place: string, keys?: MeaningfulKeys): JsonObject | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isObject(value)) throw new MalformedMessage(`${place} must be an object`);
  if (keys) refuseLookAlikes(value, keys, place);
  return value;
}

export function requiredName(value: unknown, place: string): string {
  if (typeof value !== 'string') throw new MalformedMessage(`${place} must be a string`);
  if (value.length > MAX_NAME_LENGTH) {
    throw new MalformedMessage(`${place} is longer than ${MAX_NAME_LENGTH} characters`, INVALID_REQUEST, true);
  }
  // C cuts a name at NUL, and parsers differ on whether they keep, drop or replace a lone surrogate.
  if (value.includes('\0') || !value.isWellFormed()) {
    throw new MalformedMessage(`${place} holds a NUL or a lone surrogate`);
  }
  return value;
}
