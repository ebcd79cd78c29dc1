import type { Environment, ParseResult } from '@marcbachmann/cel-js';
import type { ToolDefinition, ToolHints } from '../tools/definition.js';
import { spend, trySpend, unmetered } from '../work.js';
import { type ArgumentReader, DataMap, DataReader, jsonOf } from './data.js';
import { Run, rewrittenLanguage, writtenLanguage } from './environment.js';
import { ERROR_STEPS } from './prices.js';
import { Rewriter } from './rewrite.js';

const RESULTS = {
  condition: { types: /^(?:bool|dyn)$/, wanted: 'true or false' },
  id: { types: /^(?:string|int|double|dyn)$/, wanted: 'a string or an integer' },
  uris: { types: /^(?:string|dyn|list|list<(?:string|T)>)$/, wanted: 'a URI or a list of URIs' },
  name: { types: /^(?:string|dyn)$/, wanted: "a tool's name" },
  arguments: { types: /^(?:map|dyn)/, wanted: 'an object of arguments' },
};

export type ResultKind = keyof typeof RESULTS;

/** What an expression can see. */
export interface Facts {
  readonly reader: ArgumentReader;
  readonly args: unknown;
  readonly user: unknown;
  /** Given to an expression that `readsTool`. */
  readonly tool: ToolDefinition | undefined;
  readonly name: string;
  readonly method: string;
  readonly now: number;
}

export interface Result {
  /** Undefined after an error. */
  readonly value: unknown;
  readonly fileUris?: ReadonlySet<string> | undefined;
  /** From a check of `args`: what is wrong, in words for the caller. */
  readonly problem?: string;
}

export interface Expression {
  readonly source: string;
  readonly readsArgs: boolean;
  readonly readsName: boolean;
  readonly readsTool: boolean;
  /** The values that it names, each from its variable on: `['args', 'path']`, `['tool', 'readOnly']`, `['name']`. */
  readonly paths: readonly (readonly string[])[];
  evaluate(facts: Facts): Result;
}

function parseChecked(environment: Environment, source: string): { program: ParseResult; type: string } {
  try {
    const program = environment.parse(source);
    const { type, error } = program.check();
    if (type === undefined) throw error;
    return { program, type };
  } catch (error) {
    const { summary, message, range } = error as Error & { summary?: string; range?: { start: number } };
    throw new Error(`not valid CEL: ${summary ?? message}${range ? ` (at character ${range.start + 1})` : ''}`);
  }
}

/** A loop may meet an error in each round, and most of an error's cost is a stack trace that nobody reads. */
function withoutStackTraces(program: ParseResult): (variables: Record<string, unknown>) => unknown {
  return (variables) => {
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      return program(variables);
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  };
}

function valueAt(args: unknown, path: readonly string[]): unknown {
  let value = args;
  for (const key of path) value = value instanceof DataMap ? value.get(key) : undefined;
  return value;
}

/** Throws, with a message for the policy's author, unless the source is sound and yields the right kind of value. */
export function compileExpression(source: string, kind: ResultKind): Expression {
  const written = parseChecked(writtenLanguage(), source);
  if (!RESULTS[kind].types.test(written.type))
    throw new Error(`must yield ${RESULTS[kind].wanted}, not ${written.type}`);
  const rewriter = new Rewriter();
  const { program: parsed } = parseChecked(rewrittenLanguage(), rewriter.print(written.program.ast));
  const program = rewriter.hasLoop ? withoutStackTraces(parsed) : parsed;
  const { patterns, variables, steps } = rewriter;
  const argumentPaths = rewriter.paths.flatMap(([variable, ...keys]) => (variable === 'args' ? [keys] : []));
  const readsNow = variables.has('now');
  const optional = kind === 'arguments' && /^\s*args(?:\.\w+)+\s*$/.test(source) ? argumentPaths[0] : undefined;

  const evaluate = ({ reader, args, user, tool, name, method, now }: Facts): Result => {
    try {
      spend(steps);
      // Keys that are spelt out count as read even where evaluation stops short of them.
      for (const path of argumentPaths) valueAt(args, path);
      // A dispatcher's caller may leave the inner arguments out.
      const holder = optional && valueAt(args, optional.slice(0, -1));
      if (holder instanceof DataMap && (holder.get(optional?.at(-1)) ?? null) === null) return { value: {} };
      const run = new Run(reader, patterns);
      const hints = tool && new DataReader().view(tool.hints);
      const time = readsNow ? new Date(now) : undefined;
      const value: unknown = program({ run, args, user, tool: hints, name, method, now: time });
      return { value: kind === 'arguments' ? jsonOf(value) : value, fileUris: run.fileUris };
    } catch {
      trySpend(ERROR_STEPS);
      return { value: undefined };
    }
  };
  const unkeyed = [...variables].filter((variable) => !rewriter.paths.some(([first]) => first === variable));
  return {
    source,
    readsArgs: variables.has('args'),
    readsName: variables.has('name'),
    readsTool: variables.has('tool'),
    paths: [...rewriter.paths, ...unkeyed.map((variable) => [variable])],
    evaluate: variables.size === 1 && variables.has('tool') ? onceForEachHints(evaluate) : evaluate,
  };
}

/** There are only twelve kinds of tool, so a condition on nothing else need not run for each call. */
function onceForEachHints(evaluate: Expression['evaluate']): Expression['evaluate'] {
  const results = new Map<ToolHints | undefined, Result>();
  return (facts) => {
    const result = results.get(facts.tool?.hints) ?? unmetered(() => evaluate(facts));
    results.set(facts.tool?.hints, result);
    return result;
  };
}
