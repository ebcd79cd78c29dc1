import { resolve } from 'node:path';
import { messageOf } from './problems.js';
import { readTextFile } from './text-file.js';

export type Env = Readonly<Record<string, string | undefined>>;

export interface Interpolation {
  readonly text: string;
  /** Each value that was put in, with the reference that stands for it in messages. */
  readonly inserted: readonly (readonly [value: string, reference: string])[];
  readonly errors: readonly string[];
}

export type Interpolate = (text: string) => Interpolation;

const REFERENCE = /\$\$\{|\$\{([^}]*)(\}?)/g;
const VARIABLE = /^([A-Za-z_]\w*)(?::-(.*))?$/s;
const MALFORMED =
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the config's own syntax
  'a reference must be ${NAME}, ${NAME:-fallback} or ${file:PATH}, not nested; write $${ for a plain ${';

/** Fills in references in one value, in one pass: what is put in is never read as YAML or as a reference. */
export function createInterpolate(env: Env, folder: string): Interpolate {
  function lookUp(body: string): [value: string, reference: string] {
    if (body.includes('${')) throw new Error(MALFORMED);
    if (/^file:./.test(body)) return [readTextFile(resolve(folder, body.slice(5))).replace(/\n+$/, ''), body];
    const [, name, fallback] = VARIABLE.exec(body) ?? [];
    if (name === undefined) throw new Error(MALFORMED);
    const given = Object.hasOwn(env, name) ? env[name] : undefined;
    const value = given || (fallback ?? given);
    if (value === undefined) throw new Error(`the environment variable ${name} is not set`);
    return [value, name];
  }

  return (template) => {
    const inserted: [string, string][] = [];
    const errors: string[] = [];
    const text = template.replace(REFERENCE, (_, body: string | undefined, closed: string) => {
      if (body === undefined) return '${';
      try {
        const [value, reference] = lookUp(closed ? body : '');
        inserted.push([value, `\${${reference}}`]);
        return value;
      } catch (error) {
        errors.push(messageOf(error));
        return '';
      }
    });
    return { text, inserted, errors };
  };
}
