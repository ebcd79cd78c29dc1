import type { Interpolate } from './interpolate.js';
import { nearest } from './nearest.js';
import { type Path, showKey } from './problems.js';
import type { Report } from './report.js';
import { alternatives, choices, isMapping, type Shape } from './shape.js';

export interface Reading {
  readonly report: Report;
  /** Where the value stands in its file. */
  readonly base: Path;
  readonly interpolate?: Interpolate | undefined;
}

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));
const knownKeys = new WeakMap<Shape, ReadonlyMap<string, string>>();

/**
 * Spells a value as its schema does (`Allow`, `DENY`, `"True"`), fills in references and reports unknown keys.
 * Names that users choose, such as roles and headers, stay as written. All other checks are left to the schema.
 */
export function conform(value: unknown, shape: Shape, reading: Reading, path: Path = reading.base): unknown {
  const forms = alternatives(shape);
  const form = (type: string): Shape | undefined => forms.find((candidate) => candidate.type === type);
  if (value === null) {
    const empty = form('array') ? ', write [] for an empty list,' : form('object') ? ', write {},' : '';
    reading.report.settle(path, `has no value; give it one${empty} or remove it`);
    return undefined;
  }
  if (typeof value === 'string') return conformText(fillIn(value, reading, path), forms);
  const [items, mapping] = [form('array')?.items, form('object')];
  if (Array.isArray(value) && items) return value.map((item, at) => conform(item, items, reading, [...path, at]));
  if (!isMapping(value) || !mapping) return value;
  if (keysOf(mapping).size > 0) return conformKeys(value, mapping, reading, path);
  const entry = mapping.additionalProperties;
  // A mapping that the schema says nothing about, such as an inline policy, is checked on its own.
  if (typeof entry !== 'object' || Object.keys(entry).length === 0) return value;
  if (Object.hasOwn(value, '__proto__')) reading.report.settle([...path, '__proto__'], 'cannot be used as a name');
  const result: Record<string, unknown> = {};
  for (const key of Object.keys(value)) {
    if (key !== '__proto__') result[key] = conform(value[key], entry, reading, [...path, key]);
  }
  return result;
}

/** A mapping's keys, by their lower case. */
function keysOf(shape: Shape): ReadonlyMap<string, string> {
  let keys = knownKeys.get(shape);
  if (keys === undefined) {
    keys = new Map(Object.keys(shape.properties ?? {}).map((key) => [key.toLowerCase(), key]));
    knownKeys.set(shape, keys);
  }
  return keys;
}

function fillIn(template: string, { interpolate, report }: Reading, path: Path): string {
  if (!interpolate) return template;
  const { text, inserted, errors } = interpolate(template);
  if (errors.length > 0) report.settle(path, errors.join('; '));
  report.conceal(path, inserted);
  return text;
}

function conformText(text: string, forms: readonly Shape[]): unknown {
  if (forms.some((form) => form.type === 'string' && choices(form).length === 0)) return text;
  if (forms.some((form) => form.enum?.includes(text))) return text;
  const word = text.trim().toLowerCase();
  const takes = (...types: string[]): boolean => forms.some(({ type }) => types.includes(String(type)));
  const choice = forms.flatMap(choices).find((candidate) => String(candidate).toLowerCase() === word);
  if (choice !== undefined) return choice;
  if (takes('boolean') && BOOLEANS.has(word)) return BOOLEANS.get(word);
  return takes('number', 'integer') && /^-?\d+(\.\d+)?$/.test(word) ? Number(word) : text;
}

function conformKeys(value: Record<string, unknown>, shape: Shape, reading: Reading, path: Path): unknown {
  const { report } = reading;
  const { properties = {} } = shape;
  const known = keysOf(shape);
  const given = Object.keys(value);
  const spellingOf = (key: string): string | undefined =>
    given.find((each) => each.toLowerCase() === key.toLowerCase());
  const result: Record<string, unknown> = {};
  for (const written of given) {
    const item = value[written];
    const key = known.get(written.toLowerCase());
    if (key === undefined) {
      if (written === '$schema' && path.length === reading.base.length) continue;
      const meant = rejectKey(written, [...known.values()], reading, path);
      // The misspelt key is reported and stops the load, so the intended key is not also reported as missing.
      if (meant !== undefined && spellingOf(meant) === undefined) {
        report.excuse([...path, meant]);
        result[meant] = conform(item, properties[meant] ?? {}, reading, [...path, meant]);
      }
    } else if (Object.hasOwn(result, key)) {
      report.add([...path, written], `"${spellingOf(key)}" and "${written}" are the same key; keep one`, path);
    } else {
      result[key] = conform(item, properties[key] ?? {}, reading, [...path, key]);
    }
  }
  return result;
}

/** Reports a key that the schema lacks. Returns the key that was surely meant, if there is one. */
function rejectKey(written: string, known: string[], { report }: Reading, path: Path): string | undefined {
  const at = [...path, written];
  const best = nearest(written, known);
  let advice = best?.close ? `did you mean "${best.word}"?` : `the nearest valid key is "${best?.word}"`;
  if (/[:=]/.test(written)) advice = 'write "key: value", with a space after the colon';
  report.settle(at, `unknown key "${showKey(written)}"; ${advice}`, path);
  return best?.close ? best.word : undefined;
}
