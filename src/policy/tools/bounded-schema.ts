/** Copies an upstream's JSON Schema into a form whose cost is bounded, both to compile and to run. */
import { isObject, type JsonObject } from '../../mcp/json/strict-json.js';

/** The keyword that every subschema of the copy gets, so that validation can count its work. */
export const METER = 'posternMeter';

export interface Meter {
  /** The cost of visiting the subschema once. */
  readonly weight: number;
  /** It looks at a whole list or object, to any depth. */
  readonly deep: boolean;
  /** `uniqueItems`, which ajv would check pair by pair. */
  readonly unique: boolean;
}

const MAX_SUBSCHEMAS = 500;
/** ajv writes one expression for a list of them, in more than quadratic time. */
const MAX_DEPENDENT_NAMES = 100;
/** ajv writes the path to a subschema into the code of each of its keywords. This bounds the sum. */
const MAX_PATH_LENGTH = 256 * 1024;
const ONE_SCHEMA = [
  ...['items', 'contains', 'additionalProperties', 'propertyNames', 'not', 'if', 'then', 'else'],
  ...['unevaluatedItems', 'unevaluatedProperties'],
];
const LISTS_OF_SCHEMAS = ['allOf', 'anyOf', 'oneOf', 'prefixItems'];
const MAPS_OF_SCHEMAS = ['properties', 'patternProperties', 'dependentSchemas', 'dependencies'];
const VALUES = [
  ...['type', 'enum', 'const', 'required', 'dependentRequired', 'pattern', 'multipleOf', 'minimum', 'maximum'],
  ...['exclusiveMinimum', 'exclusiveMaximum', 'minLength', 'maxLength', 'minItems', 'maxItems', 'minContains'],
  ...['maxContains', 'minProperties', 'maxProperties'],
];
const UNSUPPORTED = ['$dynamicRef', '$recursiveRef'];

/** Drafts 4 to 7 and OpenAPI say a few things in other words than 2020-12. */
function as2020(schema: JsonObject): JsonObject {
  const copy = { ...schema };
  if (Array.isArray(schema.items)) Object.assign(copy, { prefixItems: schema.items, items: schema.additionalItems });
  if (schema.nullable === true && typeof schema.type === 'string') copy.type = [schema.type, 'null'];
  if (typeof schema.exclusiveMinimum === 'boolean') {
    copy.exclusiveMinimum = schema.exclusiveMinimum ? schema.minimum : undefined;
  }
  if (typeof schema.exclusiveMaximum === 'boolean') {
    copy.exclusiveMaximum = schema.exclusiveMaximum ? schema.maximum : undefined;
  }
  return copy;
}

function dependentNames({ dependentRequired, dependencies }: JsonObject): number {
  const lists = [dependentRequired, dependencies].flatMap((map) => Object.values(map ?? {}));
  return lists.reduce((sum: number, list) => sum + 1 + (Array.isArray(list) ? list.length : 0), 0);
}

function meterOf(schema: JsonObject): Meter {
  const lists = [schema.enum, schema.required];
  const listed = lists.reduce(
    (sum: number, list) => sum + (Array.isArray(list) ? list.length : 0),
    dependentNames(schema),
  );
  const compared = [schema.const, ...(Array.isArray(schema.enum) ? schema.enum : [])];
  const unique = schema.uniqueItems === true;
  const deep = unique || compared.some((value) => typeof value === 'object' && value !== null);
  return { weight: 1 + ((listed + Object.keys(schema.properties ?? {}).length) >> 3), deep, unique };
}

function encodedLength(name: string): number {
  return encodeURIComponent(name).length;
}

function resolve(root: unknown, reference: unknown): unknown {
  if (typeof reference !== 'string' || !/^#(?:\/|$)/.test(reference)) {
    throw new Error('it has a $ref that is not a pointer into the schema itself');
  }
  let target = root;
  for (const step of decodeURIComponent(reference).split('/').slice(1)) {
    const key = step.replaceAll('~1', '/').replaceAll('~0', '~');
    if (typeof target !== 'object' || target === null || !Object.hasOwn(target, key)) {
      throw new Error('it has a $ref that leads nowhere');
    }
    target = (target as JsonObject)[key];
  }
  return target;
}

/** Only keywords that validate are kept, and the target of every `$ref` moves to `$defs`. Throws, with the cause. */
export function boundedSchema(root: JsonObject): { schema: JsonObject; pathLength: number } {
  const referenced: unknown[] = [];
  let count = 0;
  let dependents = 0;
  let pathLength = 0;
  const copyOf = (written: unknown, above = 0): unknown => {
    if (++count > MAX_SUBSCHEMAS) throw new Error(`it has more than ${MAX_SUBSCHEMAS} parts`);
    pathLength += above;
    if (typeof written === 'boolean') return written;
    if (!isObject(written)) throw new Error('a part of it is not a schema');
    const schema = as2020(written);
    const names = dependentNames(schema);
    dependents += names;
    if (dependents > MAX_DEPENDENT_NAMES) throw new Error(`it has more than ${MAX_DEPENDENT_NAMES} dependent names`);
    const copy: Record<string, unknown> = { [METER]: meterOf(schema) };
    for (const [key, value] of Object.entries(schema)) {
      if (value === undefined) continue;
      if (UNSUPPORTED.includes(key)) throw new Error(`it uses ${key}`);
      const inner = (one: unknown, name = ''): unknown => copyOf(one, above + key.length + encodedLength(name));
      if (VALUES.includes(key)) copy[key] = value;
      else if (ONE_SCHEMA.includes(key)) copy[key] = inner(value);
      else if (LISTS_OF_SCHEMAS.includes(key)) copy[key] = [value].flat().map((one) => inner(one));
      else if (MAPS_OF_SCHEMAS.includes(key)) {
        const isNames = (member: unknown): boolean => key === 'dependencies' && Array.isArray(member);
        const members = Object.entries(value ?? {});
        copy[key] = Object.fromEntries(members.map(([name, one]) => [name, isNames(one) ? one : inner(one, name)]));
      } else if (key === '$ref') {
        const target = resolve(root, value);
        if (!referenced.includes(target)) referenced.push(target);
        copy.$ref = `#/$defs/${referenced.indexOf(target)}`;
      }
    }
    pathLength += above * (names + Object.keys(copy).length - 1);
    return copy;
  };
  const copy = copyOf(root) as JsonObject;
  const $defs: Record<string, unknown> = {};
  for (let at = 0; at < referenced.length; at++) $defs[at] = copyOf(referenced[at]);
  if (pathLength > MAX_PATH_LENGTH) throw new Error('the paths to its parts are too long');
  return { schema: { ...copy, $defs }, pathLength };
}
