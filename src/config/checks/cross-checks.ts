import type { Path } from '../read/problems.js';
import type { Report } from '../read/report.js';
import { isMapping } from '../read/shape.js';
import { isLoopback } from '../schema/address.js';
import { configSchema, DEFAULT_PATH } from '../schema/root.js';
import { checkOAuth } from './oauth-checks.js';
import { checkRoutes } from './route-checks.js';

type Mapping = Record<string, unknown>;

const HTTP_KEYS = ['transport', 'headers', 'query', 'forwardToken', 'assertion', 'tokenExchange', 'tls'];
const STDIO_KEYS = ['env', 'cwd', 'children', 'bridge'];

export function mappingOf(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

export function mappingsOf(value: unknown): Mapping[] {
  return Array.isArray(value) ? value.map(mappingOf) : [];
}

/** Rules that span several keys. They read unchecked settings, so that a fault elsewhere does not hide them. */
export function crossCheck(settings: Mapping, report: Report): void {
  checkAddresses(settings, report);
  checkRoutes(settings, report);
  checkOAuth(settings, report);
  checkHealthPath(settings, report);
  const auth = mappingOf(settings.auth);
  const ways = [auth.jwt, auth.cookies, auth.introspection, auth.apiKeys, auth.login].flat();
  if (ways.every((way) => way === undefined) && !auth.anonymous) {
    report.add(['auth'], 'there is no way to authenticate; add an issuer under auth.jwt, or set auth.anonymous: true');
  }
  const servers = mappingsOf(settings.servers);
  if (settings.acl !== undefined && settings.store === undefined) {
    report.add(['acl'], 'needs a store for everything but the entries; add store: { path: DIR } or { redis: URL }');
  }
  if (settings.admins !== undefined) checkSharingApi(settings, servers, report);
  else
    for (const key of ['notify', 'accessRequests'])
      if (settings[key]) report.add([key], 'needs store and admins, which turn on the inbox');
  for (const [at, { path }] of mappingsOf(auth.login).length > 0 ? servers.entries() : []) {
    if (/^\/log(?:in|out)(?:\/|$)/.test(String(path)))
      report.add(['servers', at, 'path'], 'belongs to browser sign-in');
  }
  const unique = (key: string, values: unknown[], advice = ''): void => {
    for (const [at, first] of repeats(values))
      report.add(['servers', at, key], `is the same as that of servers[${first}]${advice}`);
  };
  const names = servers.map(({ name }) => name);
  unique('name', names);
  if (repeats(names).length === 0)
    unique(
      'id',
      servers.map(({ id, name }) => id ?? name),
    );
  unique(
    'path',
    servers.map(({ path }) => path ?? DEFAULT_PATH),
    `; each server needs its own (the default is ${DEFAULT_PATH})`,
  );
  for (const [at, server] of servers.entries()) {
    if (isMapping((settings.servers as unknown[])[at])) checkKind(server, ['servers', at], report);
    checkHeaders(server, ['servers', at, 'headers'], report);
    checkUpstreamTrust(server, ['servers', at], report);
    checkQuery(server, ['servers', at, 'query'], report);
  }
}

function checkSharingApi({ store }: Mapping, servers: readonly Mapping[], report: Report): void {
  if (store === undefined) report.add(['admins'], 'turns on the sharing API, which needs a store');
  for (const [at, { path }] of servers.entries()) {
    if (/^\/(?:permissions|admin|acp|console)(?:\/|$)/.test(String(path)))
      report.add(['servers', at, 'path'], 'belongs to the sharing API');
  }
}

function checkAddresses(settings: Mapping, report: Report): void {
  const listen = configSchema.shape.listen.safeParse(settings.listen).data;
  const ops = configSchema.shape.ops.safeParse(settings.ops).data;
  if (!listen) return;
  if (!isLoopback(listen.host) && settings.publicUrl === undefined) {
    report.add(['listen'], 'is not a loopback address, so publicUrl (--public-url) must say which URL clients use');
  }
  if (!ops || ops.port === 0 || ops.port !== listen.port) return;
  if (ops.host === listen.host || [ops.host, listen.host].some((host) => host === '0.0.0.0' || host === '::')) {
    report.add([settings.ops === undefined ? 'listen' : 'ops'], 'listen and ops need different ports');
  }
}

function checkHealthPath({ healthPath, servers }: Mapping, report: Report): void {
  if (typeof healthPath !== 'string') return;
  const at = mappingsOf(servers).findIndex(({ path = DEFAULT_PATH }) => path === healthPath);
  if (at !== -1) report.add(['healthPath'], `is the path of servers[${at}]`);
  else if (/^\/(?:permissions|admin|acp|console|login|logout|oauth)(?:\/|$)/.test(healthPath))
    report.add(['healthPath'], "is one of Postern's own paths");
}

/** A caller must not override what the operator wrote into `url`, or name an HTTP+SSE session. */
function checkQuery({ query, url, transport }: Mapping, path: Path, report: Report): void {
  const fixed = [...(URL.parse(String(url))?.searchParams.keys() ?? [])].map((name) => name.toLowerCase());
  for (const [at, name] of (Array.isArray(query) ? query : []).entries()) {
    const folded = String(name).toLowerCase();
    if (fixed.includes(folded)) report.add([...path, at], 'is already set in url, and a caller must not override it');
    else if (transport === 'sse' && /^session_?id$/.test(folded))
      report.add([...path, at], 'names the session on this transport, which Postern keeps to itself');
  }
}

function checkKind(server: Mapping, path: Path, report: Report): void {
  const refuse = (keys: readonly string[], message: string): void => {
    for (const key of keys) if (server[key] !== undefined) report.add([...path, key], message);
  };
  if (server.command === undefined) {
    if (server.url === undefined) report.add([...path, 'url'], 'is required, or else command for a stdio server');
    else refuse(STDIO_KEYS, 'applies only to a server with a command');
  } else if (server.url === undefined) {
    refuse(HTTP_KEYS, 'applies only to a server with a url; a command gets its settings from env');
  } else {
    refuse(['command'], 'conflicts with url: a server has one or the other');
  }
}

function checkHeaders({ headers, forwardToken, tokenExchange }: Mapping, path: Path, report: Report): void {
  const names = Object.keys(mappingOf(headers));
  for (const [at] of repeats(names.map((name) => name.toLowerCase()))) {
    report.add([...path, String(names[at])], 'is given twice; header names ignore letter case');
  }
  const authorization = names.find((name) => name.toLowerCase() === 'authorization');
  if (authorization && forwardToken === true) {
    report.add([...path, authorization], "conflicts with forwardToken, which sends the caller's token in this header");
  } else if (authorization && tokenExchange !== undefined) {
    report.add([...path, authorization], 'conflicts with tokenExchange, which sends its token in this header');
  }
}

function checkUpstreamTrust({ url, tls, forwardToken, tokenExchange }: Mapping, path: Path, report: Report): void {
  if (tokenExchange !== undefined && forwardToken === true) {
    report.add([...path, 'tokenExchange'], 'conflicts with forwardToken: only one token can go upstream');
  }
  if (tls !== undefined && /^\s*http:/i.test(String(url))) report.add([...path, 'tls'], 'needs an https url');
}

function repeats(values: readonly unknown[]): [at: number, first: number][] {
  return values.flatMap((value, at) => {
    const first = values.indexOf(value);
    return typeof value === 'string' && first < at ? [[at, first]] : [];
  });
}
