import { UnsignedInt } from '@marcbachmann/cel-js/evaluator';
import { spend } from '../work.js';
import { type ArgumentReader, DataMap, DataReader } from './data.js';

/** Given where an argument takes part. A comparison across types is then an error, since servers coerce. */
type Strict = ArgumentReader | undefined;

function numberOf(value: unknown): number | bigint | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  return value instanceof UnsignedInt ? value.valueOf() : undefined;
}

/** Data, or a map written in the condition. */
function mapOf(value: unknown): DataMap | undefined {
  if (value instanceof DataMap) return value;
  const isLiteral = typeof value === 'object' && value !== null && value.constructor === Object;
  return isLiteral ? new DataMap(value as Record<string, unknown>, new LiteralReader()) : undefined;
}

/** The values in a literal are CEL values already. */
class LiteralReader extends DataReader {
  override view(value: unknown): unknown {
    return value;
  }
}

function mismatch(strict: Strict): false {
  if (strict) throw new Error('an argument is compared with a value of another type');
  return false;
}

/** Past 2^53 a JSON number has been rounded, so the server may see another one. */
export function exact<T>(value: T): T {
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw new Error('a number is too large to be read exactly');
  }
  return value;
}

/** Visits every pair, so that neither an error nor a look-alike key hides behind an earlier difference. */
function allEqual(pairs: [unknown, unknown][], strict: Strict): boolean {
  return !pairs.map(([a, b]) => a !== undefined && b !== undefined && equal(a, b, strict)).includes(false);
}

function objectsEqual(left: object, right: object, strict: Strict): boolean {
  spend(8);
  const [leftMap, rightMap] = [mapOf(left), mapOf(right)];
  if (leftMap && rightMap) {
    const keys = new Set([...leftMap.keys(), ...rightMap.keys()]);
    return allEqual(
      [...keys].map((key) => [leftMap.get(key), rightMap.get(key)]),
      strict,
    );
  }
  if (Array.isArray(left) && Array.isArray(right)) {
    spend(left.length === right.length ? 4 * left.length : 0);
    return (
      left.length === right.length &&
      allEqual(
        left.map((item, at) => [item, right[at]]),
        strict,
      )
    );
  }
  if (left instanceof Uint8Array && right instanceof Uint8Array) {
    spend(left.length / 128);
    return Buffer.compare(left, right) === 0;
  }
  // Timestamps, durations and types are left.
  return left.constructor === right.constructor ? left.valueOf() === right.valueOf() : mismatch(strict);
}

export function equal(left: unknown, right: unknown, strict: Strict): boolean {
  spend(
    typeof left === 'string' && typeof right === 'string' && left.length === right.length ? 1 + left.length / 128 : 1,
  );
  if (left === null || right === null) return left === right;
  const [leftNumber, rightNumber] = [numberOf(left), numberOf(right)];
  if (leftNumber !== undefined && rightNumber !== undefined) {
    if (Number(leftNumber) !== Number(rightNumber)) return false;
    return exact(leftNumber) >= exact(rightNumber) && leftNumber <= rightNumber;
  }
  if (typeof left !== typeof right) return mismatch(strict);
  if (typeof left === 'object') return objectsEqual(left, right as object, strict);
  if (typeof left === 'string' && left !== right) strict?.noteUnequal(left, right as string);
  return left === right;
}

/** `has(holder.key)`. Some servers parse a string where they expect an object, so an argument must really be one. */
export function has(holder: unknown, key: string, strict: Strict): boolean {
  const map = mapOf(holder);
  if (map) return map.get(key) !== undefined;
  return holder !== null && mismatch(strict);
}

/** `item in collection`. As with `||`, a match outweighs an error on another element. */
export function isIn(item: unknown, collection: unknown, strict: Strict): boolean {
  if (!Array.isArray(collection)) {
    const map = mapOf(collection);
    if (!map) throw new Error('"in" needs a list or a map');
    if (typeof item !== 'string') return item !== null && mismatch(strict);
    if (map.get(item) !== undefined) return true;
    if (!(collection instanceof DataMap)) for (const key of map.keys()) strict?.noteUnequal(item, key);
    return false;
  }
  if (collection.some((element) => equal(item, element, undefined))) return true;
  return collection.some((element) => equal(item, element, strict));
}
