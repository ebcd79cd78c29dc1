/** A condition in an explanation: its text, and the values that it read. Neither may give a secret away. */
import { ArgumentRedactor } from '../../audit/write/redact.js';
import { originOf } from '../../config/policy/policy-origin.js';
import { readYamlFile } from '../../config/read/yaml-file.js';
import { auditSchema } from '../../config/schema/audit.js';
import { isObject } from '../../mcp/json/strict-json.js';
import type { Expression } from '../../policy/cel/expression.js';
import type { Policy } from '../../policy/policy.js';
import { roleNamedBy } from '../../policy/principals.js';
import type { Reading } from '../../policy/trace.js';
import type { Call, Evaluation } from './evaluate-call.js';

const REDACTED = '[redacted]';
const MAX_VALUES = 10;
const MAX_LENGTH = 300;
const INLINE_TEXTS = new WeakMap<object, string>();

const cut = (text: string): string => (text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}…` : text);

/** A policy inside the config may hold values from the environment, so its conditions show only as they were written. */
function isAsWritten(policy: Policy, source: string): boolean {
  const origin = originOf(policy);
  if (!origin?.inline) return true;
  try {
    const config = INLINE_TEXTS.get(origin.locate) ?? JSON.stringify(readYamlFile(origin.locate([]).file).value);
    INLINE_TEXTS.set(origin.locate, config);
    return config.includes(JSON.stringify(source));
  } catch {
    return false;
  }
}

function redacted({ state }: Call, data: object): unknown {
  const redactor = new ArgumentRedactor(state.redaction ?? auditSchema.parse({}).redact);
  // Arguments from a log have a symbol where the log left a value out.
  const message = JSON.stringify({ params: { arguments: data } }, (_key, value) =>
    typeof value === 'symbol' ? REDACTED : value,
  );
  return JSON.parse(`{${redactor.fieldsOf(message).slice(1)}}`).args ?? REDACTED;
}

function variable(call: Call, reading: Reading, name: string, key: string | undefined): unknown {
  const { state, identity, request } = call;
  if (name === 'args') return redacted(call, request?.args ?? {});
  if (name === 'now') return new Date(state.contextFor(identity).now).toISOString();
  if (name !== 'user') return { name: reading.name, method: request?.method, tool: reading.tool }[name];
  const { id, email, client, groups, scopes, claims } = identity;
  if (key === 'claims') return { claims: redacted(call, claims) };
  const roles = [...state.policy.callers.of(identity).principals].flatMap((held) => roleNamedBy(held) ?? []);
  return { id, email, client, scopes, ...(!identity.groupsUnknown && { groups, roles }) };
}

function valueText(call: Call, reading: Reading, path: readonly string[]): string {
  const [name = '', ...keys] = path;
  const label = path.join('.');
  let value = variable(call, reading, name, keys[0]);
  for (const key of keys) {
    if (value !== REDACTED) value = isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  }
  if (value === undefined) return `${label} ${call.state.isFromLog ? 'is not in the log' : 'is absent'}`;
  return `${label} = ${cut(JSON.stringify(value))}`;
}

/** To follow a sentence about the condition, as in ` (args.ns == "a", where args.ns = "prod")`. */
export function conditionText({ call, trace }: Evaluation, expression: Expression | undefined): string {
  const reading = expression && trace.readings.get(expression);
  if (!expression || !reading) return '';
  // The keys that it names could come from the environment too.
  if (!isAsWritten(call.state.policy, expression.source)) return ' (not shown: it holds a value from the environment)';
  const source = cut(expression.source.trim().replace(/\s*\n\s*/g, ' '));
  if (reading.lacksTool) return ` (${source}, where the tool's definition is not known)`;
  const { paths } = expression;
  const leadsTo = (path: readonly string[], other: readonly string[]): boolean =>
    other.length > path.length && path.every((key, at) => other[at] === key);
  const leaves = paths.filter((path) => !paths.some((other) => leadsTo(path, other)));
  const values = [...new Map(leaves.map((path) => [path.join('.'), path])).values()]
    .slice(0, MAX_VALUES)
    .map((path) => valueText(call, reading, path));
  const parsed = (reading.parsedKeys ?? []).map((key) => `the server may parse args.${cut(key)} as JSON`);
  const facts = [...values, ...parsed];
  return ` (${source}${facts.length > 0 ? `, where ${facts.join(' and ')}` : ''})`;
}
