import { type Document, isMap, parseAllDocuments, type Tags, visit } from 'yaml';
import { ConfigError } from '../../config/read/problems.js';
import { lineAt } from '../../config/read/text-file.js';
import { findYamlFaults } from '../../config/read/yaml-faults.js';
import { MAX_ALIASES } from '../../config/read/yaml-file.js';

export const TEMPLATE =
  'this is a Helm or Go template, not a manifest; render it first: helm template … | postern inject - …';

/** Kubernetes reads YAML 1.1, where 0644 is octal and `no` is false, but leaves dates and times as text. */
const withoutTimes = (tags: Tags): Tags =>
  tags.filter((tag) => typeof tag === 'string' || !(tag.tag.endsWith(':timestamp') || tag.format === 'TIME'));

export function parseDocuments(text: string): Document[] {
  return parseAllDocuments(text, { version: '1.1', customTags: withoutTimes, stringKeys: true, prettyErrors: false });
}

/** A copy in which no two places share an object, as they do through aliases. */
export function plainValue(document: Document): unknown {
  return JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: MAX_ALIASES }) ?? null));
}

/** Throws ConfigError unless the documents are sound YAML. */
export function checkDocuments(documents: readonly Document[], text: string, file: string): void {
  const fail = (offset: number, message: string): never => {
    throw new ConfigError([{ file, line: lineAt(text, offset), message }]);
  };
  for (const document of documents) {
    // Braces in a quoted or block value are data. Elsewhere they read as a mapping in a mapping's key, or as an error.
    visit(document, {
      Pair(_, { key }) {
        if (isMap(key) && key.range && text.startsWith('{{', key.range[0] - 1)) fail(key.range[0], TEMPLATE);
      },
    });
    const { errors, range } = document;
    if (errors.length > 0) {
      const braces = text.slice(range?.[0], range?.[2]).search(/^ *(- +)?([\w./-]+: +[^\s#"']*)?\{\{/m);
      if (braces >= 0) fail((range?.[0] ?? 0) + braces, TEMPLATE);
    }
    try {
      if (errors.length === 0) {
        plainValue(document);
        continue;
      }
    } catch {
      // Explained below.
    }
    const [fault] = findYamlFaults(document, text);
    fail(fault?.offset ?? range?.[0] ?? 0, fault?.message ?? 'its aliases or merge keys (<<) cannot be expanded');
  }
}
