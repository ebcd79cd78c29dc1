/** What a policy can know of a tool, from its entry in a `tools/list` result or in the lock file. */
import { createHash } from 'node:crypto';
import { canonicalJson } from '../../mcp/json/canonical-json.js';
import { isObject, type JsonObject } from '../../mcp/json/strict-json.js';

/** The `tool` of conditions. */
export interface ToolHints {
  readonly readOnly: boolean;
  readonly destructive: boolean;
  readonly idempotent: boolean;
  readonly openWorld: boolean;
}

export interface ToolDefinition {
  /** Tools with equal hints share one object. */
  readonly hints: ToolHints;
  /** The `inputSchema` as JSON. Undefined if there is none, or it is longer than `MAX_SCHEMA_LENGTH`. */
  readonly schema: string | undefined;
  /** The arguments that the tool takes as text, even where the text is JSON. */
  readonly plainStrings: ReadonlySet<string>;
  /** Equal for two definitions that no policy can tell apart. */
  readonly fingerprint: string;
}

/**
 * A tool's definitions: none if the server has no such tool, and several where a lock or a list has the name twice.
 * Undefined: not known. `best`: not known, and supposed to be whatever serves the caller, to see whether that matters.
 */
export type Definitions = readonly ToolDefinition[] | 'best' | undefined;

export const MAX_SCHEMA_LENGTH = 128 * 1024;
const HINTS = new Map<string, ToolHints>();

/** With MCP's defaults for an annotation that is absent or not a boolean. */
function hintsOf(annotations: unknown): ToolHints {
  const given = isObject(annotations) ? annotations : {};
  const readOnly = given.readOnlyHint === true;
  const hints = {
    readOnly,
    destructive: !readOnly && given.destructiveHint !== false,
    idempotent: given.idempotentHint === true,
    openWorld: given.openWorldHint !== false,
  };
  const key = Object.values(hints).join();
  if (!HINTS.has(key)) HINTS.set(key, Object.freeze(hints));
  return HINTS.get(key) as ToolHints;
}

function plainStringsOf({ title, properties }: JsonObject): string[] {
  // The Python SDK also calls a parameter without a type a string, and parses it. Only such a one has its name as title.
  const isOfPythonSdk = typeof title === 'string' && title.endsWith('Arguments');
  return Object.entries(isObject(properties) ? properties : {}).flatMap(([key, schema]) =>
    isObject(schema) && schema.type === 'string' && !(isOfPythonSdk && schema.title === key) ? [key] : [],
  );
}

/** Of a tool that an upstream lists. None if its text can be read in more than one way. */
export function listedDefinitions(text: string): ToolDefinition[] {
  return canonicalJson(text) === undefined ? [] : [definitionOf(text)];
}

/** `text` must be a JSON object that has a canonical form, which rules out repeated keys and deep nesting. */
export function definitionOf(text: string): ToolDefinition {
  const { annotations, inputSchema } = JSON.parse(text) as JsonObject;
  const hints = hintsOf(annotations);
  const written = isObject(inputSchema) ? JSON.stringify(inputSchema) : undefined;
  const schema = written !== undefined && written.length <= MAX_SCHEMA_LENGTH ? written : undefined;
  const plainStrings = new Set(schema === undefined ? [] : plainStringsOf(inputSchema as JsonObject));
  const fingerprint = createHash('sha256')
    .update(`${Object.values(hints)} ${schema}`)
    .digest('base64url');
  return { hints, schema, plainStrings, fingerprint };
}
