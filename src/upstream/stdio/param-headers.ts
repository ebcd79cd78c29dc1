// A tool may have clients copy arguments into Mcp-Param-* headers, for gateways to route by. An HTTP server checks
// that they agree with the body. A child never sees headers, so Postern does.
import type { Refusal } from '../../http/refusal.js';
import { HEADER_MISMATCH, MalformedMessage, quote } from '../../mcp/errors.js';
import { isObject, type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { decodeMirrored } from '../../mcp/mirrored-headers.js';

const PREFIX = 'mcp-param-';
const MAX_PAGES = 100;
const MAX_DEPTH = 32;
const KEPT_MS = 60_000;
const UNLISTED: Refusal = {
  status: 502,
  message: 'The stdio server did not list its tools, so the Mcp-Param headers of this call cannot be checked',
};

export type Header = readonly [name: string, value: string];

/** By tool, then by header name in lower case: the path of the argument. */
type Declarations = Map<unknown, Map<string, string[]>>;

/** `headers` are names in lower case and values, in turn. */
export function paramHeadersIn(headers: readonly string[]): Header[] {
  return headers.flatMap((name, at) =>
    at % 2 === 0 && name.startsWith(PREFIX) ? [[name, headers[at + 1] ?? '']] : [],
  );
}

function* declaredIn(schema: unknown, path: string[]): Generator<[string, string[]]> {
  if (!isObject(schema) || path.length > MAX_DEPTH) return;
  const { 'x-mcp-header': name, properties } = schema;
  if (typeof name === 'string') yield [PREFIX + name.toLowerCase(), path];
  if (isObject(properties)) for (const key in properties) yield* declaredIn(properties[key], [...path, key]);
}

function agrees([name, value]: Header, argument: unknown): boolean {
  try {
    const text = decodeMirrored(name, value) ?? '';
    if (typeof argument === 'number') return /^-?\d+(?:\.\d+)?$/.test(text) && Number(text) === argument;
    return (typeof argument === 'string' || typeof argument === 'boolean') && text === String(argument);
  } catch (error) {
    if (error instanceof MalformedMessage) return false;
    throw error;
  }
}

/** Checks calls against one child's tools, which it lists when a call first carries such a header. */
export class ParamHeaders {
  readonly #listTools: (cursor: string | undefined) => Promise<JsonObject | undefined>;
  #known: { readonly tools: Promise<Declarations | undefined>; readonly until: number } | undefined;

  /** `listTools` resolves to the child's reply, or to undefined if none comes. */
  constructor(listTools: (cursor: string | undefined) => Promise<JsonObject | undefined>) {
    this.#listTools = listTools;
  }

  forget(): void {
    this.#known = undefined;
  }

  /** A header that the tool does not declare is ignored, as the specification asks. */
  async check(call: string, headers: readonly Header[]): Promise<Refusal | undefined> {
    if (!this.#known || this.#known.until < Date.now())
      this.#known = { tools: this.#load(), until: Date.now() + KEPT_MS };
    const tools = await this.#known.tools;
    if (tools === undefined) {
      this.forget();
      return UNLISTED;
    }
    const { params } = JSON.parse(call);
    const declared = tools.get(params.name);
    const wrong = headers.find((header) => {
      const path = declared?.get(header[0]);
      return path && !agrees(header, valueAt(params.arguments, ...path));
    });
    const message = wrong && `Header mismatch: ${quote(wrong[0])} disagrees with the body`;
    return message ? { status: 400, code: HEADER_MISMATCH, message } : undefined;
  }

  async #load(): Promise<Declarations | undefined> {
    const declarations: Declarations = new Map();
    let cursor: string | undefined;
    for (let page = 0; page < MAX_PAGES; page++) {
      const result = (await this.#listTools(cursor))?.result;
      if (!isObject(result)) return undefined;
      for (const tool of Array.isArray(result.tools) ? result.tools : []) {
        const declared = new Map(declaredIn(valueAt(tool, 'inputSchema'), []));
        if (declared.size > 0) declarations.set(valueAt(tool, 'name'), declared);
      }
      if (typeof result.nextCursor !== 'string' || result.nextCursor === '') return declarations;
      cursor = result.nextCursor;
    }
    return undefined;
  }
}
