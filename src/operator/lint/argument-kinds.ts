/** Guesses from names, for advice only. */
const KINDS = [
  ['URL', /\b(?:urls?|uris?|endpoint|href|host|hostname)\b/],
  ['path', /\b(?:paths?|files?|filename|filepath|dir|directory|folder|cwd)\b/],
  ['namespace', /\b(?:namespaces?|ns|context|cluster|tenant|project|database|bucket)\b/],
  ['command', /\b(?:commands?|cmd|script|code|sql|shell|function)\b/],
] as const;

/** `allNamespaces` and `all_namespaces` are both "all namespaces". */
export function wordsOf(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[_.-]/g, ' ')
    .toLowerCase();
}

export function argumentKind(name: string): (typeof KINDS)[number][0] | undefined {
  const words = wordsOf(name);
  return KINDS.find(([, pattern]) => pattern.test(words))?.[0];
}
