import { stripVTControlCharacters } from 'node:util';
import type { Config, ServerConfig } from '../../config/config.js';
import { METHOD_NOT_FOUND } from '../../mcp/errors.js';
import { named, soleString } from '../../mcp/json/edits.js';
import { elementsAt, membersAt, skipSpace } from '../../mcp/json/spans.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import { ANONYMOUS, type Identity } from '../../policy/identity.js';
import { createLog } from '../../telemetry/log.js';
import { identityHeaders } from '../headers/identity-headers.js';
import { StdioUpstream } from '../stdio/upstream.js';
import { HttpUpstream } from '../streamable-http.js';
import { type ListSource, Rejected } from './http-request.js';
import { Dialogue, type Manner } from './mcp-client.js';

const LISTS = {
  tools: { method: 'tools/list', key: 'tools', nameKey: 'name', feature: 'tools' },
  prompts: { method: 'prompts/list', key: 'prompts', nameKey: 'name', feature: 'prompts' },
  resources: { method: 'resources/list', key: 'resources', nameKey: 'uri', feature: 'resources' },
  templates: {
    method: 'resources/templates/list',
    key: 'resourceTemplates',
    nameKey: 'uriTemplate',
    feature: 'resources',
  },
} as const;
const MAX_PAGES = 1000;
const DEFAULT_TIMEOUT_MS = 30_000;

export type ListName = keyof typeof LISTS;

export interface Listed {
  /** The name, URI or URI template. */
  readonly name: string;
  /** The item's JSON, exactly as the server wrote it. */
  readonly text: string;
}

/** A list that was not asked for, or that the server does not offer, is empty. */
export type UpstreamLists = Record<ListName, Listed[]>;

export interface ListOptions {
  /** Default: all four. */
  readonly lists?: readonly ListName[];
  /** For everything together, in milliseconds. */
  readonly timeout?: number | undefined;
  /** Ask as this client does, in its session. Otherwise Postern introduces itself. */
  readonly manner?: Manner | undefined;
  /** Default: with a session, and without one if the server turns that down. */
  readonly era?: 'session' | 'stateless';
}

export interface CommandListOptions extends ListOptions {
  /** A bearer token for the upstream itself. */
  readonly token?: string | undefined;
  /** Named to the upstream in the `X-Forwarded-` headers. */
  readonly identity?: Identity | undefined;
  /** If a stdio server dies, the error quotes the end of its stderr. For a terminal, not for an API's answer. */
  readonly showsStderr?: boolean;
}

function itemsIn(text: string, list: ListName): Listed[] {
  const { method, key, nameKey } = LISTS[list];
  const results = named(membersAt(text, skipSpace(text, 0)), 'result');
  const [items, another] = results.flatMap(({ start }) => named(membersAt(text, start), key));
  // Go writes an empty list as null.
  if (items && !another && text[items.start] === 'n') return [];
  if (!items || another || text[items.start] !== '[') throw new Error(`its ${method} does not hold one list of ${key}`);
  return elementsAt(text, items.start).flatMap(({ start, end }) => {
    const name = soleString(text, membersAt(text, start), nameKey);
    return name === undefined ? [] : [{ name, text: text.slice(start, end) }];
  });
}

async function allPages(dialogue: Dialogue, list: ListName): Promise<Listed[]> {
  const { method } = LISTS[list];
  const pages: Listed[][] = [];
  let cursor: unknown;
  try {
    while (pages.length < MAX_PAGES) {
      const { text, value } = await dialogue.ask(method, { cursor });
      pages.push(itemsIn(text, list));
      cursor = valueAt(value, 'result', 'nextCursor');
      if (typeof cursor !== 'string' || cursor === '') return pages.flat();
    }
  } catch (error) {
    if (pages.length === 0 && error instanceof Rejected && error.code === METHOD_NOT_FOUND) return [];
    throw error;
  }
  throw new Error(`its ${method} has more than ${MAX_PAGES} pages`);
}

async function introduce(dialogue: Dialogue, { server }: ListSource, era: ListOptions['era']): Promise<unknown> {
  if (era === 'stateless') return dialogue.discover();
  try {
    return await dialogue.initialize();
  } catch (error) {
    if (era || server.transport === 'sse' || !(error instanceof Rejected)) throw error;
    return dialogue.discover().catch(() => Promise.reject(error));
  }
}

/** All pages of an upstream's lists, unfiltered. An error's message speaks of the upstream as "it". */
export async function fetchLists(source: ListSource, options: ListOptions = {}): Promise<UpstreamLists> {
  const { lists = Object.keys(LISTS) as ListName[], timeout = DEFAULT_TIMEOUT_MS, manner, era } = options;
  const ending = new AbortController();
  const timer = setTimeout(() => ending.abort(new Error(`it did not answer within ${timeout / 1000} s`)), timeout);
  const dialogue = new Dialogue(source, ending.signal, manner);
  try {
    const offered = manner ? undefined : await introduce(dialogue, source, era);
    const found: UpstreamLists = { tools: [], prompts: [], resources: [], templates: [] };
    for (const list of lists) {
      if (!offered || valueAt(offered, LISTS[list].feature)) found[list] = await allPages(dialogue, list);
    }
    return found;
  } finally {
    clearTimeout(timer);
    ending.abort();
    await dialogue.close();
  }
}

/** Indented, and without the escape sequences and control characters that would act on a terminal. */
function printable(line: string): string {
  return `  ${stripVTControlCharacters(line).replace(/\p{Cc}/gu, ' ')}`;
}

/** The same for a command: it connects to the server, or starts it, and lets go of it again. */
export async function listsOfServer(
  { limits }: Pick<Config, 'limits'>,
  server: ServerConfig,
  options: CommandListOptions = {},
): Promise<UpstreamLists> {
  const { token, identity = ANONYMOUS } = options;
  const log = createLog('warn');
  const uncounted = { upstreamErrors: { inc: () => {} }, countChildren: () => {} };
  let stderr = '';
  const onLastStderr = (lines: readonly string[]): void => {
    if (options.showsStderr && lines.length > 0)
      stderr = `\nThe end of its stderr:\n${lines.map(printable).join('\n')}`;
  };
  const upstream = server.stdio
    ? new StdioUpstream(server.name, server.stdio, limits, uncounted, log, { onLastStderr })
    : new HttpUpstream(server, log);
  const fixed = {
    ...server.headers,
    'accept-encoding': 'identity',
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const headers = [...Object.entries(fixed).flat(), ...identityHeaders(identity)];
  try {
    return await fetchLists({ upstream, server, limits, identity, headers }, options);
  } catch (cause) {
    throw new Error(`the server "${server.name}" could not be listed: ${(cause as Error).message}${stderr}`, { cause });
  } finally {
    await upstream.close();
  }
}
