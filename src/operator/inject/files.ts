import { existsSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { stringify } from 'yaml';
import { isMapping } from '../../config/read/shape.js';
import { readTextFile } from '../../config/read/text-file.js';
import { readYaml } from '../../config/read/yaml-file.js';
import { CONFIG_FILE, POLICY_FILE } from './names.js';

/** Where a policy names another file, in a file of its own or inside the config. */
export const NAMED_BY_POLICY = /^(servers\.policy\.)?(pins|include\.(skillport|exarp|operations))$/;

/** Rewrites each string in `value`. `where` is its keys in lower case, joined by dots, without list positions. */
export function mapStrings(value: unknown, map: (text: string, where: string) => string, where = ''): unknown {
  if (typeof value === 'string') return map(value, where);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, map, where));
  if (!isMapping(value)) return value;
  const below = (key: string): string => `${where}${where && '.'}${key.toLowerCase()}`;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, map, below(key))]));
}

/** The text as it was written, comments included, unless its value has changed. */
export function rewritten(text: string, before: unknown, after: unknown): string {
  return isDeepStrictEqual(before, after) ? text : stringify(after, { lineWidth: 0, aliasDuplicateObjects: false });
}

/** A file's name as the key of a ConfigMap or Secret, which has no folders and few characters. */
export function keyFor(path: string): string {
  return basename(path).replace(/[^\w.-]|^\./g, '_');
}

/** Collects files for the ConfigMap. Each method returns the name that the sidecar finds the file by. */
export class ConfigMapFiles {
  readonly data: Record<string, string> = {};
  readonly #keys = new Map<string, string>();
  readonly #kept: ReadonlyMap<string, string>;

  /** `kept` are files of the ConfigMap that must not be replaced. */
  constructor(kept: Iterable<[string, string]> = []) {
    this.#kept = new Map(kept);
  }

  add(path: string): string {
    return this.#add(path, keyFor(path), () => readTextFile(path));
  }

  /** With the files that the policy names. */
  addPolicy(path: string): string {
    return this.#add(resolve(path), POLICY_FILE, () => {
      const text = readTextFile(path);
      const { value } = readYaml(text, path);
      const moved = mapStrings(value, (name, where) =>
        NAMED_BY_POLICY.test(where) ? this.addIncluded(name, dirname(path)) : name,
      );
      return rewritten(text, value, moved);
    });
  }

  /** What is no file here stays as it is: a URL, or a file that the policy may do without. */
  addIncluded(name: string, folder: string): string {
    const path = resolve(folder, name);
    return name !== '' && existsSync(path) ? this.add(path) : name;
  }

  #add(path: string, wanted: string, read: () => string): string {
    const known = this.#keys.get(path);
    if (known) return known;
    const text = read();
    const isTaken = (key: string): boolean =>
      key === CONFIG_FILE || Object.hasOwn(this.data, key) || (this.#kept.get(key) ?? text) !== text;
    let key = wanted;
    for (let count = 2; isTaken(key); count++) key = `${count}-${wanted}`;
    this.#keys.set(path, key);
    this.data[key] = text;
    return key;
  }
}
