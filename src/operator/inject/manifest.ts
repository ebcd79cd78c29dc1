import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'yaml';
import { ConfigError, formatPath } from '../../config/read/problems.js';
import { checkDocuments, parseDocuments, plainValue } from './parse.js';
import { blockYaml, type Steps, splicesFor } from './splice.js';

/** A file of Kubernetes objects. It is edited as text, so that all the rest stays as it was written. */
export class Manifest {
  readonly file: string;
  #text: string;
  #documents: Document[];

  constructor(file: string, text: string) {
    this.file = file;
    this.#text = text.endsWith('\n') ? text : `${text}\n`;
    this.#documents = parseDocuments(this.#text);
    checkDocuments(this.#documents, this.#text, file);
  }

  get text(): string {
    return this.#text;
  }

  /** One for each document; null for an empty one. */
  values(): unknown[] {
    return this.#documents.map(plainValue);
  }

  fail(message: string): never {
    throw new ConfigError([{ file: this.file, message }]);
  }

  /** `path` starts with the document's index. Missing mappings and lists on the way are made. */
  set(path: Steps, value: unknown): void {
    const wanted = this.values();
    let holder = wanted as unknown as Record<string, unknown>;
    for (const [depth, step] of path.entries()) {
      const next = path[depth + 1];
      holder[step] = next === undefined ? value : (holder[step] ?? (typeof next === 'number' ? [] : {}));
      holder = holder[step] as Record<string, unknown>;
    }
    if (isDeepStrictEqual(wanted, this.values())) return;
    const index = path[0] as number;
    const edited = this.#isJson()
      ? this.#json(wanted[0])
      : splicesFor(this.#documents[index] as Document, this.#text, path.slice(1), wanted[index])
          .sort((a, b) => b.start - a.start)
          .reduce((all, { start, end, text }) => all.slice(0, start) + text + all.slice(end), this.#text);
    this.#adopt(edited, wanted, formatPath(path.slice(1)));
  }

  /** Adds an object after the others. JSON has no documents, so there the objects form a List. */
  add(object: object): void {
    const values = this.values();
    const present = values.filter((value) => value !== null);
    const first = present[0] as { kind?: string; items?: unknown[] };
    if (present.length === 1 && (first.kind === 'List' || first.kind === 'ResourceList')) {
      this.set([values.indexOf(first), 'items', first.items?.length ?? 0], object);
    } else if (this.#isJson()) {
      const list = { apiVersion: 'v1', kind: 'List', items: [...(first.items ?? [first]), object] };
      this.#adopt(this.#json(list), [list], 'a List');
    } else {
      this.#adopt(`${this.#text}---\n${blockYaml(object, this.#text)}`, [...values, object], 'a new document');
    }
  }

  #isJson(): boolean {
    try {
      return typeof JSON.parse(this.#text) === 'object';
    } catch {
      return false;
    }
  }

  #json(value: unknown): string {
    return `${JSON.stringify(value, null, /^[ \t]+(?=")/m.exec(this.#text)?.[0])}\n`;
  }

  /** Every edit is read back: it must have made the one change that was meant, and no other. */
  #adopt(text: string, wanted: unknown[], what: string): void {
    const documents = parseDocuments(text);
    if (documents.some(({ errors }) => errors.length > 0) || !isDeepStrictEqual(documents.map(plainValue), wanted)) {
      this.fail(`cannot write ${what} without changing something else; write that part as plain block YAML`);
    }
    this.#text = text;
    this.#documents = documents;
  }
}
