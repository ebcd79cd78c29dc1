import { Environment } from '@marcbachmann/cel-js';
import { RE2JS } from 're2js';
import { fileUri, isWithin } from '../uri/path.js';
import { refund, spend, trySpend } from '../work.js';
import { equal, exact, has, isIn } from './compare.js';
import { type ArgumentReader, DataMap, DataReader } from './data.js';
import { inCidr, urlParts } from './network.js';
import { compileSteps, ERROR_STEPS, matchSteps, operandSteps, searchSteps } from './prices.js';

const MAX_COMPUTED_PATTERN = 1000;

function computedPattern(source: string): RE2JS {
  if (source.length > MAX_COMPUTED_PATTERN) throw new Error('a computed pattern is too long');
  spend(compileSteps(source));
  return RE2JS.compile(source);
}

function paidFor<T>(value: T, steps: number): T {
  spend(steps);
  return value;
}

/** CEL's `size`. cel-js counts the characters of every string one by one, which is slow for an upload. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string') {
    spend(value.length / 32);
    if (!/[\ud800-\udbff]/.test(value)) return value.length;
    spend(value.length / 8);
    let size = 0;
    for (let at = 0; at < value.length; at += (value.codePointAt(at) as number) > 0xffff ? 2 : 1) size++;
    return size;
  }
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length;
  if (value instanceof DataMap) return value.size;
  if (value?.constructor !== Object) throw new Error('the value has no size');
  return Object.keys(value as object).length;
}

/** What one evaluation's rewritten operations need. */
export class Run {
  readonly reader: ArgumentReader;
  readonly patterns: ReadonlyMap<string, RE2JS>;
  /** The URIs that `fileUri` made. */
  fileUris: Set<string> | undefined;

  constructor(reader: ArgumentReader, patterns: ReadonlyMap<string, RE2JS>) {
    this.reader = reader;
    this.patterns = patterns;
  }

  strict(readsArguments: boolean): ArgumentReader | undefined {
    return readsArguments ? this.reader : undefined;
  }

  finds(text: string, pattern: string): boolean {
    const written = this.patterns.get(pattern);
    // `test` is quick while the pattern has few states. A counted repetition can have millions.
    if (written && !/\{\d/.test(pattern)) return paidFor(written, 20 + text.length / 2).test(text);
    const compiled = written ?? computedPattern(pattern);
    return paidFor(compiled, matchSteps(compiled, text)).matcher(text).find();
  }

  fileUri(path: string): string {
    const uri = fileUri(path);
    this.fileUris ??= new Set();
    this.fileUris.add(uri);
    return uri;
  }
}

function sharedEnvironment(): Environment {
  const environment = new Environment({ homogeneousAggregateLiterals: false })
    .registerVariable('name', 'string')
    .registerVariable('method', 'string')
    .registerVariable('now', 'google.protobuf.Timestamp')
    .registerFunction('string.within(string): bool', isWithin)
    .registerFunction('inCidr(string, string): bool', inCidr);
  // JSON has only doubles, and people write `args.count + 1`.
  const arithmetic: Record<string, (left: number, right: number) => number> = {
    '+': (left, right) => left + right,
    '-': (left, right) => left - right,
    '*': (left, right) => left * right,
    '/': (left, right) => left / right,
    '%': (left, right) => left % right,
  };
  for (const [operator, apply] of Object.entries(arithmetic)) {
    for (const operands of [`double ${operator} int`, `int ${operator} double`]) {
      environment.registerOperator(`${operands}: double`, (left, right) => {
        const result = apply(Number(left), Number(right));
        if (Number.isNaN(result)) throw new Error('the result is not a number');
        return result;
      });
    }
  }
  return environment;
}

/** A policy without expressions never loads CEL. */
function onFirstUse(create: () => Environment): () => Environment {
  let environment: Environment | undefined;
  return () => {
    environment ??= create();
    return environment;
  };
}

/** The language as people write it. Used to check expressions, never to run them. */
export const writtenLanguage = onFirstUse(() =>
  sharedEnvironment()
    .registerVariable('args', 'map<string, dyn>')
    .registerVariable('user', {
      schema: {
        id: 'string',
        email: 'string',
        client: 'string',
        groups: 'list<string>',
        roles: 'list<string>',
        scopes: 'list<string>',
        claims: 'map<string, dyn>',
      },
    })
    .registerVariable('tool', {
      schema: { readOnly: 'bool', destructive: 'bool', idempotent: 'bool', openWorld: 'bool' },
    })
    .registerType({ name: 'Url', schema: { scheme: 'string', host: 'string', port: 'int', path: 'string' } })
    .registerFunction('url(string): Url', urlParts)
    .registerFunction('fileUri(string): string', fileUri),
);

/** The language that `Rewriter` prints. */
export const rewrittenLanguage = onFirstUse(() =>
  sharedEnvironment()
    .registerType('Run', Run)
    .registerVariable('run', 'Run')
    .registerVariable('args', 'dyn')
    .registerVariable('user', 'dyn')
    .registerVariable('tool', 'dyn')
    .registerFunction('url(string): dyn', (text) => new DataReader().view(urlParts(text)))
    .registerFunction('Run.equal(dyn, dyn, bool): bool', (run, a, b, strict) => equal(a, b, run.strict(strict)))
    .registerFunction('Run.isIn(dyn, dyn, bool): bool', (run, item, all, strict) => isIn(item, all, run.strict(strict)))
    .registerFunction('Run.holds(string, dyn, bool): bool', (run, key, map, strict) =>
      has(map, key, run.strict(strict)),
    )
    .registerFunction('Run.operand(string, dyn): dyn', (_run, name, value) => paidFor(value, operandSteps(name, value)))
    .registerFunction('Run.sizeOf(dyn): int', (_run, value) => BigInt(sizeOf(value)))
    .registerFunction('Run.sought(dyn, dyn): dyn', (_run, text, value) => paidFor(value, searchSteps(text, value)))
    .registerFunction('Run.loop(dyn, int): dyn', (_run, items, steps) => paidFor(items, sizeOf(items) * Number(steps)))
    // The price of an error is paid in advance, and comes back if there was none.
    .registerFunction('Run.deposit(): bool', () => trySpend(ERROR_STEPS))
    .registerFunction('Run.settle(dyn): dyn', (_run, value) => {
      if (typeof value === 'boolean') refund(ERROR_STEPS);
      return value;
    })
    .registerFunction('Run.exact(dyn): dyn', (_run, value) => exact(value))
    .registerFunction('Run.finds(string, string): bool', (run, text, pattern) => run.finds(text, pattern))
    .registerFunction('Run.fileUri(string): string', (run, path) => run.fileUri(path)),
);
