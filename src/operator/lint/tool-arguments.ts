/** Where a policy and its tools' schemas disagree. The schemas come from the lock file or from the server. */
import { nearest } from '../../config/read/nearest.js';
import { isObject, type JsonObject } from '../../mcp/json/strict-json.js';
import { ArgumentReader } from '../../policy/cel/data.js';
import { compileExpression } from '../../policy/cel/expression.js';
import { parseGlob } from '../../policy/glob.js';
import { GlobIndex } from '../../policy/glob-index.js';
import type { PolicyDocument } from '../../policy/schema.js';
import type { ToolDefinition } from '../../policy/tools/definition.js';
import { argumentKind, wordsOf } from './argument-kinds.js';
import { type Finding, finding } from './finding.js';
import { EVERYONE, type Mention } from './mentions.js';
import type { Survey } from './survey.js';

export type Tools = ReadonlyMap<string, readonly ToolDefinition[]>;
type Entry = Partial<
  Pick<
    NonNullable<PolicyDocument['require']>[number],
    'tools' | 'when' | 'resource' | 'call' | 'args' | 'acl' | 'claim'
  >
>;

const MAX_NAME = 128;
/** An entry with only these keys asks the same of a caller whichever of its tools is called. */
const ABOUT_CALLER = new Set(['effect', 'tools', 'name', 'message', 'who', 'except', 'scopes', 'anyScope', 'stepUp']);

/** Undefined if a schema does not list the arguments. */
export function propertiesOf(definitions: readonly ToolDefinition[]): JsonObject | undefined {
  const all = definitions.map(({ schema }) => JSON.parse(schema ?? '{}').properties as unknown);
  return all.every(isObject) ? Object.fromEntries(all.flatMap((one) => Object.entries(one))) : undefined;
}

/** The `call` entry for a tool that seems to call others by name. */
export function dispatchOf(tool: string, properties: JsonObject): string | undefined {
  const keys = Object.keys(properties);
  const name = keys.find((key) => /^(?:name|tool|tool_?name)$/i.test(key));
  const args = keys.find((key) => /^(?:arguments|args|params|parameters|input)$/i.test(key));
  if (!name || !args || !/\b(?:tool|dispatch)\b/.test(wordsOf(`${tool} ${name}`))) return undefined;
  return `{ tools: [${JSON.stringify(tool)}], call: { tool: args.${name}, args: args.${args} } }`;
}

function argumentsRead({ when, resource, call, acl, claim }: Entry): string[] {
  const sources = [
    [when, 'condition'],
    [resource, 'uris'],
    [call?.tool, 'name'],
    [call?.args, 'arguments'],
    [acl?.id, 'id'],
    [claim?.id, 'id'],
  ] as const;
  const paths = sources.flatMap(([source, kind]) => (source ? compileExpression(source, kind).paths : []));
  return [...new Set(paths.flatMap(([variable, key]) => (variable === 'args' && key ? [key] : [])))];
}

function matcher(patterns: readonly string[] = []): (name: string) => boolean {
  const index = new GlobIndex([...new Set(patterns)].map((pattern) => ({ glob: parseGlob(pattern), value: pattern })));
  return (name) => index.match(name).length > 0;
}

/** Whether `has(args.key)` lets a default through that the condition might not. */
function hidesDefault(when: string, key: string, property: unknown): boolean {
  const [before, ...after] = when.replace(/\s/g, '').split(`has(args.${key})`);
  if (after.length === 0 || !isObject(property) || (property.default ?? null) === null) return false;
  if (property.default) return true;
  // false, 0 and "" usually mean "off", so they count only if the condition tests the value and they change its answer.
  if (![before, ...after].join(' ').includes(`args.${key}`)) return false;
  const condition = compileExpression(when, 'condition');
  const [absent, given] = [{}, { [key]: property.default }].map((args) => {
    const reader = new ArgumentReader(args);
    const others = { user: undefined, tool: undefined, name: '', method: 'tools/call', now: 0 };
    return condition.evaluate({ reader, args: reader.args, ...others }).value;
  });
  return absent !== given;
}

/** The first restriction on tools that a caller could avoid by going through this dispatcher. */
function avoidedBy(dispatcher: string, { document, mentions }: Survey): Mention | undefined {
  const alsoGuarded = new Set<string>();
  for (const section of ['rules', 'require'] as const) {
    for (const [at, entry] of (document[section] ?? []).entries()) {
      const isAboutCaller = Object.keys(entry).every((key) => ABOUT_CALLER.has(key));
      if (isAboutCaller && matcher(entry.tools)(dispatcher)) alsoGuarded.add(`${section},${at}`);
    }
  }
  return mentions.find(
    ({ section, type, path }) =>
      type === 'tool' && /^(?:deny|requirement|approval)/.test(section) && !alsoGuarded.has(path.slice(0, 2).join()),
  );
}

export function* argumentFindings(survey: Survey, tools: Tools): Generator<Finding> {
  const { document } = survey;
  const entries = (['rules', 'require', 'approvals'] as const).flatMap((section) =>
    (document[section] ?? []).map((entry: Entry, at) => ({ entry, path: [section, at], read: argumentsRead(entry) })),
  );
  const checking = entries
    .filter(({ entry, read }) => read.length > 0 || entry.args?.only)
    .map((one) => ({ ...one, matches: matcher(one.entry.tools) }));
  const schemas = [...tools].flatMap(([name, definitions]) => {
    const properties = propertiesOf(definitions);
    return properties ? [{ name, properties }] : [];
  });

  for (const { entry, path, read, matches } of checking) {
    const named = schemas.filter(({ name }) => matches(name));
    const known = [...new Set(named.flatMap(({ properties }) => Object.keys(properties)))];
    for (const key of named.length > 0 ? new Set([...read, ...(entry.args?.only ?? [])]) : []) {
      if (!known.includes(key)) {
        const best = nearest(
          key,
          known.filter(({ length }) => length <= MAX_NAME),
        );
        const advice = best ? `the nearest is args.${best.word}` : 'they take none';
        yield finding('unknown_argument', path, `these tools have no argument ${JSON.stringify(key)}; ${advice}`);
      }
      if (named.some(({ properties }) => hidesDefault(entry.when ?? '', key, properties[key]))) {
        const message = `the server has a default for args.${key}, which this condition never sees; drop has(args.${key}), so that the argument must be given`;
        yield finding('argument_default', path, message);
      }
    }
  }

  for (const { name, properties } of schemas) {
    const own = checking.filter(({ matches }) => matches(name));
    const read = new Set(own.flatMap((one) => one.read));
    const kinds = new Set([...read].flatMap((key) => argumentKind(key) ?? []));
    const keys = Object.keys(properties);
    const open = keys.filter((key) => !read.has(key) && kinds.has(argumentKind(key) as never));
    if (own[0] && open.length > 0 && !own.some(({ entry }) => entry.args?.only)) {
      const only = JSON.stringify(keys.filter((key) => !open.includes(key)));
      const message = `${JSON.stringify(name)} also takes ${open.join(', ')}, which nothing checks; under require, add args: { only: ${only} }`;
      yield finding('unchecked_argument', own[0].path, message);
    }

    const dispatch = dispatchOf(name, properties);
    if (dispatch === undefined || own.some(({ entry }) => entry.call)) continue;
    const tool = { type: 'tool', globs: [[name]], who: EVERYONE } as const;
    if (survey.denyList.of(tool) ?? survey.denyRuleOver(tool)) continue;
    const isAdmitted = document.default === 'allow' || (survey.allowList.of(tool) ?? survey.allowRules.of(tool));
    const guard = avoidedBy(name, survey);
    const message = `${JSON.stringify(name)} seems to call other tools by name, which gets around this; under require, add ${dispatch}`;
    if (isAdmitted && guard) yield finding('dispatcher', guard.path, message);
  }
}
