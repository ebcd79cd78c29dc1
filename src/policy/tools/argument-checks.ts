/** `args.only` and `args.schema`, as expressions, so that lists, explain and replay treat them as any condition. */
import type { DataMap } from '../cel/data.js';
import type { Expression, Facts, Result } from '../cel/expression.js';
import type { ToolDefinition } from './definition.js';
import { loadAjv, quoted, schemaProblem } from './validator.js';

const MET: Result = { value: true };

function check(
  source: string,
  readsTool: boolean,
  problemWith: (args: DataMap['data'], tool: ToolDefinition | undefined) => string | undefined,
): Expression {
  const evaluate = ({ args, tool }: Facts): Result => {
    if (args === undefined) return { value: undefined };
    const problem = problemWith((args as DataMap).data, tool);
    return problem === undefined ? MET : { value: undefined, problem };
  };
  return { source, readsArgs: true, readsName: false, readsTool, paths: [], evaluate };
}

export function onlyKeys(keys: readonly string[]): Expression {
  const allowed = new Set(keys);
  return check('args.only', false, (args) => {
    for (const key in args) if (!allowed.has(key)) return `The argument ${quoted(key)} is not allowed.`;
    return undefined;
  });
}

export function matchesSchema(): Expression {
  loadAjv();
  return check('args.schema', true, (args, tool) => schemaProblem(tool as ToolDefinition, args));
}
