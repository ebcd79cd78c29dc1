/** Validates arguments against a tool's `inputSchema`. The schema comes from the upstream, so all work is bounded. */
import { createRequire } from 'node:module';
import type * as Ajv from 'ajv/dist/2020.js';
import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';
import type { JsonObject } from '../../mcp/json/strict-json.js';
import { foldKey } from '../../mcp/look-alike.js';
import { matchSteps } from '../cel/prices.js';
import { sortedJson } from '../sorted-json.js';
import { metered, spend } from '../work.js';
import { boundedSchema, METER, type Meter } from './bounded-schema.js';
import { MAX_SCHEMA_LENGTH, type ToolDefinition } from './definition.js';
import { patternCost } from './pattern-cost.js';

/** Gives what is wrong with the arguments, if anything. */
type Validator = (args: JsonObject) => string | undefined;

/** For one visit of one value by one subschema. */
const VISIT_STEPS = 20;
const MAX_PATTERN_LENGTH = 1000;
/** In RE2 instructions, for all the patterns of one schema. */
const MAX_PROGRAM_SIZE = 10_000;
const MAX_QUOTED = 100;

/** Sized by the bounded schema's text, its paths and its patterns' programs, since what is compiled grows with those. */
const validators = new LRUCache<string, Validator>({ max: 1000, maxSize: 2 * 1024 * 1024 });
let ajvModule: typeof Ajv | undefined;

/** Called when a policy with `args.schema` is compiled, so that others never load ajv and no call waits for it. */
export function loadAjv(): typeof Ajv {
  ajvModule ??= createRequire(import.meta.url)('ajv/dist/2020.js') as typeof Ajv;
  return ajvModule;
}

export function quoted(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text);
}

function visit(times: number): void {
  spend(times * VISIT_STEPS);
}

function meter({ weight, deep, unique }: Meter, data: unknown): boolean {
  if (typeof data !== 'object' || data === null) {
    visit(typeof data === 'string' ? weight + (data.length >> 9) : weight);
    return true;
  }
  const size = deep ? JSON.stringify(data).length : Array.isArray(data) ? data.length >> 3 : Object.keys(data).length;
  visit(deep ? weight * (1 + (size >> 1)) : weight + size);
  return !(unique && Array.isArray(data)) || new Set(data.map(sortedJson)).size === data.length;
}

/** One pattern that RE2 cannot run, such as a look-ahead, fails only the calls that reach it. */
function patternEngine(used: {
  size: number;
}): ((source: string) => { test(text: string): boolean }) & { code: string } {
  const compile = (source: string): RE2JS | undefined => {
    if (source.length > MAX_PATTERN_LENGTH || used.size > MAX_PROGRAM_SIZE) return undefined;
    try {
      const translated = RE2JS.translateRegExp(source);
      const cost = patternCost(translated);
      if (!(used.size + cost <= MAX_PROGRAM_SIZE)) return undefined;
      // Paid first, since a pattern can fail at its very end.
      used.size += cost;
      const pattern = RE2JS.compile(translated);
      used.size += Math.max(0, pattern.programSize() - cost);
      return used.size > MAX_PROGRAM_SIZE ? undefined : pattern;
    } catch {
      return undefined;
    }
  };
  const engine = (source: string): { test(text: string): boolean; toString(): string } => {
    const pattern = compile(source);
    return {
      test(text) {
        if (pattern === undefined) throw new Error(`the pattern ${quoted(source)} is too large or is not RE2`);
        spend(matchSteps(pattern, text));
        // A matcher keeps no states between calls, where `test` would grow a cache for each pattern.
        return pattern.matcher(text).find();
      },
      // ajv tells patterns apart by this.
      toString: () => source,
    };
  };
  return Object.assign(engine, { code: 'RE2' });
}

function describe({ instancePath, keyword, message = '', params }: Ajv.ErrorObject): string {
  const place = instancePath === '' ? 'The arguments' : `The argument ${quoted(instancePath.slice(1))}`;
  if (keyword === METER) return `${place} must not repeat an item.`;
  const extra = params.additionalProperty ?? params.unevaluatedProperty;
  if (typeof extra === 'string') return `${place} must not have the key ${quoted(extra)}.`;
  return `${place} ${message.slice(0, 2 * MAX_QUOTED)}.`;
}

function compile(text: string | undefined): [Validator, size: number] {
  if (text === undefined) throw new Error(`it is missing, or longer than ${MAX_SCHEMA_LENGTH} characters`);
  const { schema, pathLength } = boundedSchema(JSON.parse(text));
  // An instance keeps all that it has compiled, so each schema has its own, which goes when the validator does.
  // Checking that each key is the object's own is slow, and matters only for names such as `constructor`.
  const ownProperties = Object.getOwnPropertyNames(Object.prototype).some((name) => text.includes(`"${name}"`));
  const programs = { size: 0 };
  const { Ajv2020, _ } = loadAjv();
  const ajv = new Ajv2020({
    ...{ meta: false, validateSchema: false, strict: false, logger: false, ownProperties },
    ...{ inlineRefs: false, loopRequired: 8, loopEnum: 8, multipleOfPrecision: 9 },
    code: { regExp: patternEngine(programs), optimize: false },
  });
  ajv.addKeyword({
    keyword: METER,
    before: '$ref',
    code: (cxt) => cxt.pass(_`${cxt.gen.scopeValue('keyword', { ref: meter })}(${cxt.schemaValue}, ${cxt.data})`),
  });
  const validate = ajv.compile(schema);
  const names = new Set(Object.keys(schema.properties ?? {}));
  const folded = new Set([...names].map(foldKey));
  const validator: Validator = (args) => {
    if (!validate(args)) return describe(validate.errors?.at(-1) as Ajv.ErrorObject);
    for (const key in args) {
      spend(8 + key.length / 2);
      // A server that ignores case would take it for the argument, which the schema has then not checked.
      if (!names.has(key) && folded.has(foldKey(key))) return `The key ${quoted(key)} is a look-alike of an argument.`;
    }
    return undefined;
  };
  return [validator, JSON.stringify(schema).length + pathLength + 10 * Math.min(programs.size, MAX_PROGRAM_SIZE)];
}

function cannotCheck(error: unknown): string {
  const cause = error instanceof RangeError ? 'it is nested too deeply' : (error as Error).message;
  return `The arguments cannot be checked against the tool's inputSchema: ${cause.slice(0, 2 * MAX_QUOTED)}.`;
}

/** What is wrong with the arguments, or why that cannot be told. Undefined if they are valid. */
export function schemaProblem({ schema, fingerprint }: ToolDefinition, args: JsonObject): string | undefined {
  let validator = validators.get(fingerprint);
  if (validator === undefined) {
    let size = 1;
    try {
      [validator, size] = compile(schema);
    } catch (error) {
      const problem = cannotCheck(error);
      validator = () => problem;
    }
    validators.set(fingerprint, validator, { size });
  }
  try {
    return metered(undefined, () => validator(args));
  } catch (error) {
    return cannotCheck(error);
  }
}
