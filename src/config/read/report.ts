import type * as z from 'zod';
import type { Interpolation } from './interpolate.js';
import { ConfigError, formatPath, type Path, type Place, type Problem, startsWith } from './problems.js';

type Issue = z.core.$ZodIssue;

const MAX_PROBLEMS = 200;
/** Hiding a shorter value would garble messages and protect nothing. */
const SHORTEST_SECRET = 4;

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
};

/** Zod's findings in an operator's words. A message written in a schema wins over these. */
export const plainWords: z.core.$ZodErrorMap = (issue) => {
  if (issue.input === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type':
      if (issue.expected === 'string' && typeof issue.input !== 'object') return 'must be text; put it in quotes';
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be ${issue.values.length > 2 ? 'one of ' : ''}${issue.values.map(String).join(issue.values.length > 2 ? ', ' : ' or ')}`;
    case 'too_small':
      if (issue.origin === 'number') return `must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}`;
      if (issue.minimum === 1) return 'must not be empty';
      return `must have at least ${issue.minimum} ${issue.origin === 'string' ? 'characters' : 'items'}`;
    case 'too_big':
      return issue.origin === 'number' ? `must be at most ${issue.maximum}` : undefined;
    default:
      return undefined;
  }
};

/** Collects the problems of one file or set of flags, so that they are all reported together. */
export class Report {
  readonly #locate: (path: Path) => Place;
  readonly #problems: Problem[] = [];
  readonly #settled: Path[] = [];
  readonly #inserted: { path: Path; values: Interpolation['inserted'] }[] = [];

  constructor(locate: (path: Path) => Place) {
    this.#locate = locate;
  }

  add(path: Path, message: string, subject: Path = path): void {
    if (this.#problems.length > MAX_PROBLEMS || this.#settled.some((settled) => startsWith(path, settled))) return;
    const place = this.#locate(path);
    const about = subject.length > 0 && !place.file.startsWith('--') ? `${formatPath(subject)}: ` : '';
    const text = about + this.#withoutSecrets(path, message);
    this.#problems.push({ ...place, message: this.#problems.length < MAX_PROBLEMS ? text : 'and more' });
  }

  /** Adds a problem that stands in another file. */
  addElsewhere(problem: Problem): void {
    if (this.#problems.length < MAX_PROBLEMS) this.#problems.push(problem);
  }

  /** Adds a problem after which anything else said about that value would be noise. */
  settle(path: Path, message: string, subject: Path = path): void {
    this.add(path, message, subject);
    this.excuse(path);
  }

  /** Says no more about a value, because a problem already reported accounts for it. */
  excuse(path: Path): void {
    if (this.#problems.length > 0 && this.#problems.length <= MAX_PROBLEMS) this.#settled.push(path);
  }

  addIssues(issues: readonly Issue[], base: Path = []): void {
    for (const issue of issues) {
      const path = [...base, ...issue.path];
      if (issue.code === 'invalid_key') this.addIssues(issue.issues, path);
      else if (issue.code === 'invalid_union') this.#addUnion(issue, path);
      else this.add(path, issue.message);
    }
  }

  /** Runs a step that reads another file, and takes over its problems. One with no line is told at `path`. */
  attempt<T>(path: Path, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      if (error.problems.some(({ line }) => line === undefined)) this.add(path, error.message);
      else this.#problems.push(...error.problems);
      return undefined;
    }
  }

  /** Notes values from the environment or a secret file, to keep them out of messages. */
  conceal(path: Path, values: Interpolation['inserted']): void {
    if (values.length > 0) this.#inserted.push({ path, values });
  }

  /** The result, if nothing was wrong. Throws ConfigError. */
  conclude<T>(result: T | undefined): T {
    if (this.#problems.length > 0 || result === undefined) throw new ConfigError(this.#problems);
    return result;
  }

  /** Only the alternative of the right type has anything useful to say. */
  #addUnion(issue: z.core.$ZodIssueInvalidUnion, path: Path): void {
    const fitting = issue.errors.find(([first]) => first && (first.code !== 'invalid_type' || first.path.length > 0));
    if (fitting) this.addIssues(fitting, path);
    else
      this.add(
        path,
        issue.message === 'Invalid input' ? (issue.errors[0]?.[0]?.message ?? issue.message) : issue.message,
      );
  }

  #withoutSecrets(path: Path, message: string): string {
    return this.#inserted
      .filter((entry) => startsWith(entry.path, path))
      .flatMap(({ values }) => values)
      .filter(([value]) => value.length >= SHORTEST_SECRET)
      .reduce((text, [value, reference]) => text.split(value).join(reference), message);
  }
}
