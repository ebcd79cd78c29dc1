import { basename, dirname, resolve } from 'node:path';
import { compilePolicyInSteps } from '../../policy/compile.js';
import { PolicyError } from '../../policy/errors.js';
import type { Policy } from '../../policy/policy.js';
import { type PolicyDocument, policySchema } from '../../policy/schema.js';
import { finish, type Steps } from '../../policy/steps.js';
import { conform } from '../read/conform.js';
import type { Interpolate } from '../read/interpolate.js';
import { ConfigError, type Path, type Place } from '../read/problems.js';
import { plainWords, Report } from '../read/report.js';
import { isMapping, lazyShapeOf } from '../read/shape.js';
import { readTextFile } from '../read/text-file.js';
import { lazyLocator, readYaml, readYamlInSteps, type Source } from '../read/yaml-file.js';
import { IncludedFiles } from './includes/included-files.js';
import { type Merged, mergeIncludes } from './includes/merge.js';
import { writtenPolicySchema } from './includes/schema.js';
import { type Pin, parseLock } from './lock-file.js';
import { originOf, type PolicyOrigin, withOrigin } from './policy-origin.js';

/** A policy that needs no file to be loaded. */
export interface PolicyBundle {
  /** Plain data, with what was included merged in. */
  readonly document: unknown;
  /** The text of the files that it was made from, by name; the policy's own comes first. */
  readonly files: Readonly<Record<string, string>>;
  /** About the included files. */
  readonly warnings?: readonly string[] | undefined;
}

/** How a policy is being read. */
export interface PolicyReading {
  /** The file that holds it. Without one, included paths are relative to the working directory. */
  readonly file?: string | undefined;
  /** Where it stands in that file. */
  readonly base?: Path;
  readonly interpolate?: Interpolate | undefined;
  readonly included?: IncludedFiles | undefined;
  /** The definitions behind `pins`, for a policy that has digests in place of a path. */
  readonly pins?: readonly Pin[];
}

const inPlainData = (): Place => ({ file: 'policy' });

/** Reads and checks a policy file and all that it includes, to be kept in the store. Throws ConfigError. */
export function bundlePolicyFile(path: string): PolicyBundle {
  const { document, warnings, includedFiles } = originOf(
    loadPolicyFile(path, new IncludedFiles('none')),
  ) as PolicyOrigin;
  const paths = [[basename(path), path] as const, ...includedFiles];
  const files = Object.fromEntries(paths.map(([name, file]) => [name, readTextFile(file)]));
  return { document, files, ...(warnings.length > 0 && { warnings }) };
}

/** Compiles a stored policy, which never gets to name a file on a replica. Throws ConfigError. */
export function policyFromBundle(bundle: PolicyBundle): Policy {
  return finish(policyFromBundleInSteps(bundle));
}

export function* policyFromBundleInSteps({ document, files, warnings = [] }: PolicyBundle): Steps<Policy> {
  for (const [written, value] of Object.entries(isMapping(document) ? document : {})) {
    const key = written.toLowerCase();
    if (key !== 'include' && (key !== 'pins' || Array.isArray(value))) continue;
    throw new ConfigError([{ ...inPlainData(), message: `${key}: a stored policy cannot name files; push it again` }]);
  }
  const pins = isMapping(document) && document.pins ? Object.entries(files).flatMap(pinsIfLock) : [];
  const policy = yield* compileValue(document, inPlainData, { pins });
  return withOrigin(policy, { ...(originOf(policy) as PolicyOrigin), warnings, locate: bundleLocator(files) });
}

/** A bundle does not say which file is the lock. A definition counts only under its digest, so no other can pass for it. */
function pinsIfLock([file, text]: [string, string]): Pin[] {
  try {
    return parseLock(text, file);
  } catch {
    return [];
  }
}

/** Finds lines in the pushed file, which is parsed on first use. What an include added has none. */
function bundleLocator(files: PolicyBundle['files']): PolicyOrigin['locate'] {
  const [file, text] = Object.entries(files)[0] ?? [];
  let source: Source | undefined;
  return (path) => {
    if (file === undefined || text === undefined) return inPlainData();
    source ??= readYaml(text, file);
    const written = path.reduce((held, key) => (held as Record<PropertyKey, unknown> | null)?.[key], source.value);
    return written === undefined ? inPlainData() : source.locate(path);
  };
}

let skipsFiles = false;

/** For `suggest`, whose policy file may not exist yet. While `load` runs, every policy file denies everything. */
export function withoutPolicyFiles<T>(load: () => T): T {
  skipsFiles = true;
  try {
    return load();
  } finally {
    skipsFiles = false;
  }
}

/** Reads and compiles a policy file. References to the environment are plain text here. Throws ConfigError. */
export function loadPolicyFile(file: string, included?: IncludedFiles): Policy {
  return finish(loadPolicyFileInSteps(file, included));
}

export function* loadPolicyFileInSteps(file: string, included?: IncludedFiles): Steps<Policy> {
  if (skipsFiles) return policyFromValue({ default: 'deny' });
  const { value, locate } = yield* readYamlInSteps(readTextFile(file), file);
  return yield* compileValue(value, locate, { file, included });
}

/** Compiles a policy given as plain data, with the checks that a file gets. Throws ConfigError. */
export function policyFromValue(value: unknown, pins: readonly Pin[] = []): Policy {
  return finish(compileValue(value, inPlainData, { pins }));
}

function* compileValue(value: unknown, locate: Source['locate'], reading: PolicyReading): Steps<Policy> {
  const report = new Report(locate);
  yield;
  return report.conclude(yield* checkPolicy(value, report, reading));
}

/** Adds all that is wrong with a policy to `report`. The result may be used only if the report then concludes. */
export function* checkPolicy(value: unknown, report: Report, reading: PolicyReading): Steps<Policy | undefined> {
  const { file, base = [], interpolate, included = new IncludedFiles() } = reading;
  const conformed = conform(value, lazyShapeOf(writtenPolicySchema), { report, base, interpolate });
  const folder = file === undefined ? resolve() : dirname(resolve(file));
  const merged = mergeIncludes(conformed, { report, base, folder, included, isData: file === undefined });
  const texts = new Map((merged.lock?.pins ?? reading.pins)?.map(({ sha256, definition }) => [sha256, definition]));
  yield;
  try {
    const policy = yield* compilePolicyInSteps(merged.document as PolicyDocument, texts);
    return withOrigin(policy, originFor(merged, file, base));
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    // Only a faulty policy is parsed twice, to word its problems like those of the config.
    const issues = policySchema.safeParse(merged.document, { error: plainWords }).error?.issues;
    for (const problem of issues ?? error.problems) {
      const place = merged.includedPlace(problem.path);
      if (place) report.addElsewhere({ ...place, message: problem.message });
      else if ('code' in problem) report.addIssues([problem], base);
      else report.add([...base, ...problem.path], problem.message);
    }
    return undefined;
  }
}

function originFor(
  { document, warnings, files, lock, includedPlace }: Merged,
  file: string | undefined,
  base: Path,
): PolicyOrigin {
  const ownPlace = file === undefined ? inPlainData : lazyLocator(file);
  const locate = (path: Path): Place => includedPlace(path) ?? ownPlace([...base, ...path]);
  const inline = base.length > 0;
  return { document: document as PolicyDocument, inline, warnings, includedFiles: files, lockFile: lock?.file, locate };
}
