import { resolve } from 'node:path';
import { readJson, readJsonFile } from '../../read/json-file.js';
import { ConfigError, type Path, type Place } from '../../read/problems.js';
import { plainWords, type Report } from '../../read/report.js';
import { isMapping } from '../../read/shape.js';
import { lazyLocator } from '../../read/yaml-file.js';
import type { Pin } from '../lock-file.js';
import { translateExarp } from './exarp.js';
import type { IncludedFiles } from './included-files.js';
import { pinsInLock } from './lock.js';
import { translateOperations } from './operations.js';
import { isUrl, shownUrl } from './remote-files.js';
import { type Include, includeSchema } from './schema.js';
import { skillportEntries } from './skillport.js';
import { NO_FILE, readAccessFile } from './skillport-file.js';
import type { Addition, Translation } from './translation.js';

/** A policy with no other keys says nothing about access by itself. */
const NEUTRAL_KEYS = ['version', 'mode', 'pins'];

export interface Merged {
  readonly document: unknown;
  readonly warnings: readonly string[];
  /** The included files that exist: their absolute paths, by the paths as written. */
  readonly files: ReadonlyMap<string, string>;
  readonly lock?: { readonly file: string; readonly pins: readonly Pin[] } | undefined;
  /** Where the value at `path` came from, if an include made it. */
  includedPlace(path: Path): Place | undefined;
}

export interface Merging {
  readonly report: Report;
  /** Where the policy stands in its file. */
  readonly base: Path;
  /** Paths are relative to this. */
  readonly folder: string;
  readonly included: IncludedFiles;
  /** It comes from no file, so it may have been merged before. */
  readonly isData: boolean;
}

function translateRemote(include: Include, url: string, { remote }: IncludedFiles): Translation & { absent: true } {
  const file = shownUrl(url);
  if (remote === undefined) {
    const message = 'would never be read again in a stored policy; include it from a policy file, or push a copy of it';
    throw new ConfigError([{ file, message }]);
  }
  const access = readAccessFile(file, readJson(remote.text(url), file));
  // Absent from the disk, where the files of a policy are looked for.
  return {
    additions: skillportEntries(access, { ...include, skillport: file }),
    warnings: access.warnings,
    absent: true,
  };
}

function translate(include: Include, file: string, included: IncludedFiles): Translation & { absent?: true } {
  if (include.exarp !== undefined) return translateExarp(file, included);
  if (include.operations !== undefined) return translateOperations(file, include.operations);
  if (included.has(file)) {
    const access = readAccessFile(file, readJsonFile(file));
    return { additions: skillportEntries(access, include), warnings: access.warnings };
  }
  const warnings = [`${file} does not exist, so everyone may read every skill, and nobody may write`];
  return { additions: skillportEntries(NO_FILE, include), warnings, absent: true };
}

/** Returns the new entry's path. A value of the wrong type is left for the schema to report. */
function append(document: Record<string, unknown>, { to, entry }: Addition): Path | undefined {
  const [section, key] = to;
  document[section] ??= key === undefined ? [] : {};
  const holder = document[section];
  if (key !== undefined && isMapping(holder)) holder[key] ??= [];
  const list = key === undefined ? holder : isMapping(holder) && holder[key];
  return Array.isArray(list) ? [...to, list.push(entry) - 1] : undefined;
}

/** The warning, if the policy's own default overrules a different one of the file. */
function droppedDefault(
  file: string,
  { value, isImplied }: NonNullable<Translation['default']>,
  own: unknown,
): string[] {
  const inForce = own ?? 'deny';
  if (value === inForce || (isImplied && own !== undefined)) return [];
  const verb = value === 'allow' ? 'allows' : 'denies';
  const advice = own === undefined ? 'set default' : 'make the two agree';
  return [`${file} ${verb} by default, but it is not the whole policy, whose default is ${inForce}; ${advice}`];
}

/** Turns `include` into plain entries, after the policy's own. `conformed` is a copy, and its lists are added to. */
export function mergeIncludes(conformed: unknown, merging: Merging): Merged {
  const { report, base, folder, included } = merging;
  const places = new Map<string, () => Place>();
  const files = new Map<string, string>();
  const warnings: string[] = [];
  const includedPlace = (path: Path): Place | undefined =>
    [1, 2, 3].map((depth) => places.get(path.slice(0, depth).join())?.()).find(Boolean);
  included.named = [];
  included.remote?.named.clear();
  if (!isMapping(conformed)) return { document: conformed, warnings, files, includedPlace };

  const { include: written = [], ...document } = conformed;
  if (!Array.isArray(written)) report.add([...base, 'include'], 'must be a list');
  const includes: unknown[] = Array.isArray(written) ? written : [];
  const isWhole = includes.length === 1 && Object.keys(document).every((key) => NEUTRAL_KEYS.includes(key));
  for (const [at, item] of includes.entries()) {
    const path = [...base, 'include', at];
    const { data: include, error } = includeSchema.safeParse(item, { error: plainWords });
    report.addIssues(error?.issues ?? [], path);
    const name = include?.skillport ?? include?.exarp ?? include?.operations;
    if (include === undefined || name === undefined) continue;
    const isRemote = isUrl(name);
    const file = isRemote ? shownUrl(name) : resolve(folder, name);
    if (!isRemote) included.named.push(file);
    const translation = report.attempt(path, () =>
      isRemote ? translateRemote(include, name, included) : translate(include, file, included),
    );
    if (translation === undefined) continue;

    if (!translation.absent) files.set(name, file);
    warnings.push(...translation.warnings);
    const locate = lazyLocator(file);
    for (const addition of translation.additions) {
      const added = append(document, addition);
      if (added) places.set(added.join(), placeFinder(locate, addition.from));
    }
    if (translation.default && isWhole) {
      document.default = translation.default.value;
      places.set('default', placeFinder(locate, translation.default.from));
    } else if (translation.default) {
      warnings.push(...droppedDefault(file, translation.default, document.default));
    }
  }
  const lock = mergeLock(document, files, merging);
  return { document, warnings, files, lock, includedPlace };
}

/** Replaces the path in `pins` by that file's digests. A stored policy has the digests already. */
function mergeLock(document: Record<string, unknown>, files: Map<string, string>, merging: Merging): Merged['lock'] {
  const { report, base, folder, included, isData } = merging;
  const { pins: name } = document;
  if (name === undefined || (isData && Array.isArray(name))) return undefined;
  document.pins = [];
  if (typeof name !== 'string' || name === '') {
    report.add([...base, 'pins'], 'must be the path of a lock file, such as tools.lock.json');
    return undefined;
  }
  const file = resolve(folder, name);
  included.named.push(file);
  files.set(name, file);
  const pins = report.attempt([...base, 'pins'], () => pinsInLock(file)) ?? [];
  document.pins = pins.map((pin) => ({ name: pin.name, sha256: pin.sha256 }));
  return { file, pins };
}

/** A separate function, so that the closure does not keep the rest of the translation in memory. */
function placeFinder(locate: (path: Path) => Place, from: Path): () => Place {
  return () => locate(from);
}
