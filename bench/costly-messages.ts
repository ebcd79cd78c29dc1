/** Families of messages that make one kind of work as costly as a caller can. Each grows with `n`. */

export interface Family {
  readonly kind: 'paths' | 'URIs' | 'loops' | 'patterns' | 'schemas' | 'lists' | 'audit';
  readonly name: string;
  readonly policy: object;
  /** The tool's `inputSchema`, where the policy checks it. */
  readonly schema?: object;
  message(n: number): { method: string; params: object };
}

const many = <T>(count: number, make: (at: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));
const keyed = (count: number, stem = 'k'): object => Object.fromEntries(many(count, (at) => [stem + at, 0]));
const requiring = (check: object): object => ({
  default: 'allow',
  deny: { resources: ['file:///etc/*', '*secret*'] },
  require: [{ tools: ['t'], ...check }],
});

function calls(kind: Family['kind'], name: string, check: object, args: (n: number) => object): Family {
  const message = (n: number) => ({ method: 'tools/call', params: { name: 't', arguments: args(n) } });
  return { kind, name, policy: requiring(check), message };
}

const loop = (when: string, args: (n: number) => object): Family => calls('loops', when, { when }, args);
const audited = (name: string, args: (n: number) => object): Family => calls('audit', name, { when: 'true' }, args);
const validated = (name: string, a: object, value: (n: number) => unknown): Family => ({
  ...calls('schemas', name, { args: { schema: true } }, (n) => ({ a: value(n) })),
  schema: { type: 'object', properties: { a } },
});

function listens(name: string, policy: object, uri: (n: number, at: number) => string): Family {
  const params = (n: number) => ({ notifications: { resourceSubscriptions: many(1000, (at) => uri(n, at)) } });
  return { kind: 'lists', name, policy, message: (n) => ({ method: 'subscriptions/listen', params: params(n) }) };
}

const FILLERS = Object.entries({
  spaces: ' ',
  'spaced letters': 'a ',
  segments: 'a/',
  'dot segments': './',
  escapes: '%41a',
  'combining marks': `a${'\u0301\u0323'.repeat(15)}`,
  'non-ASCII letters': 'ü',
});
const PATHS = { resource: 'args.paths.map(p, fileUri(p))' };
const URIS = { resource: 'args.uris' };
const host = (length: number): string => many(length, (at) => String.fromCharCode(0x4e00 + (at % 20_000))).join('');
const numbers = (count: number): number[] => many(count, (at) => at);
const bits = (count: number): string => many(count >> 4, (at) => ((at * 40_503) & 0xffff).toString(2)).join('');
const nested = (depth: number, core: object): object => (depth ? { value: nested(depth - 1, core) } : core);

export const FAMILIES: readonly Family[] = [
  ...FILLERS.flatMap(([name, text]) => [
    calls('paths', `one path of ${name}`, PATHS, (n) => ({ paths: [`/srv/${text.repeat(n)}x`] })),
    calls('paths', `1,000 paths of ${name}`, PATHS, (n) => ({ paths: many(1000, (at) => `/${text.repeat(n)}${at}`) })),
    calls('URIs', `one URI of ${name}`, URIS, (n) => ({ uris: [`file:///srv/${text.repeat(n)}x`] })),
    calls('URIs', `1,000 URIs of ${name}`, URIS, (n) => ({ uris: many(1000, (at) => `x://h/${text.repeat(n)}${at}`) })),
  ]),
  {
    ...calls('paths', '1,000 deep paths in a tree', PATHS, (n) => ({
      paths: many(1000, (at) => `/srv/${'folder/'.repeat(n)}${at}`),
    })),
    policy: {
      ...requiring(PATHS),
      trees: [{ root: 'file:///srv/', owner: 'user:a', nodes: { 'folder/': { mode: 'public', inherit: true } } }],
    },
  },
  calls('URIs', '100 non-ASCII hosts', URIS, (n) => ({ uris: many(100, (at) => `https://${host(n)}/${at}`) })),
  loop('args.a.all(p, p.within("/srv"))', (n) => ({ a: numbers(n) })),
  loop('args.a.all(p, p.within("/"))', (n) => ({ a: many(n, (at) => `/${at}`) })),
  loop('args.a.all(x, x in args.b)', (n) => ({ a: numbers(n), b: numbers(n) })),
  loop('args.a.all(x, args.a.all(y, x + y >= 0))', (n) => ({ a: numbers(n) })),
  loop('args.a.all(x, x.absent || true)', (n) => ({ a: many(n, () => ({ k: 0 })) })),
  loop('args.a.all(x, size(args.text) > 0)', (n) => ({ a: numbers(100), text: 'ü'.repeat(n) })),
  loop('args.all(key, key != "force")', (n) => keyed(n)),
  loop('args.a == args.b', (n) => ({ a: keyed(n), b: keyed(n) })),
  loop('args.a.all(u, url(u).host != "")', (n) => ({ a: many(n, () => 'https://a.test/') })),
  loop('args.a.lastIndexOf(args.b) < 0', (n) => ({ a: 'a'.repeat(2 * n), b: `${'a'.repeat(n)}b` })),
  loop('args.a.split("/").size() > 0', (n) => ({ a: 'ab/'.repeat(n) })),
  loop('duration(args.a) < duration("1h")', (n) => ({ a: '1'.repeat(n) })),
  calls('patterns', 'a plain pattern', { when: '!args.a.matches("(?i)drop +table")' }, (n) => ({
    a: 'drop '.repeat(n),
  })),
  calls('patterns', 'non-ASCII text', { when: '!args.a.matches("(?i)[a-z]+ +table")' }, (n) => ({ a: host(n) })),
  calls('patterns', 'many states', { when: '!args.a.matches("1[01]{20}[^01]")' }, (n) => ({ a: bits(n) })),
  calls('patterns', 'computed patterns', { when: 'args.a.all(p, !"x".matches(p))' }, (n) => ({
    a: many(n, () => '\\pL{999}'),
  })),
  validated('unique objects', { uniqueItems: true }, (n) => many(n, (at) => ({ at }))),
  validated('alternatives', { items: { anyOf: many(50, (at) => ({ const: at })) } }, (n) => many(n, () => 49)),
  validated('a pattern', { pattern: '1[01]{20}[^01]' }, bits),
  listens('subscriptions with escapes', requiring(URIS), (n, at) => `x://h/${'%41'.repeat(n)}${at}`),
  listens('subscriptions that no rule reads', { default: 'allow' }, (n, at) => `https://${host(n)}/${at}`),
  audited('many keys', (n) => ({ value: 0, ...keyed(n, 'ü') })),
  audited('a long name', (n) => ({ value: 0, name: 'aÜ '.repeat(n) })),
  audited('nested values', (n) => nested(100, numbers(n))),
];

/** What real callers send, which must pass. */
export const ORDINARY: readonly Family[] = [
  calls('paths', '1,000 paths of 100 characters', { ...PATHS, when: 'args.paths.all(p, p.within("/srv"))' }, () => ({
    paths: many(1000, (at) => `/srv/Team Documents/Résumés/2026/${at}-`.padEnd(100, 'x')),
  })),
  calls('paths', 'a 10 MB upload', { resource: 'fileUri(args.path)', when: 'size(args.text) < 12000000' }, () => ({
    path: '/srv/upload.txt',
    text: 'x'.repeat(1e7),
  })),
  loop('args.rows.all(r, r.id >= 0 && r.kind in ["a", "b"])', () => ({
    rows: many(10_000, (id) => ({ id, kind: 'b' })),
  })),
  listens('1,000 subscriptions', requiring(URIS), (_, at) => `file:///srv/documents/${at}.txt`),
];
