import type { Report } from '../read/report.js';
import { isMapping } from '../read/shape.js';
import { formatAddress } from '../schema/address.js';
import { configSchema, DEFAULT_PATH } from '../schema/root.js';
import { routeSchema } from '../schema/route.js';
import { covers, endpointOf, foldedPath } from '../schema/route-paths.js';

type Mapping = Record<string, unknown>;

/** Kept free even while switched off, so that switching one on never takes a route's place. */
const OWN_PATH = /^\/(?:permissions|admin|acp|console|login|logout)(?:\/|$)/;

function entriesOf(list: unknown): [number, Mapping][] {
  return Array.isArray(list)
    ? list.flatMap((item, at): [number, Mapping][] => (isMapping(item) ? [[at, item]] : []))
    : [];
}

/** A route's bodies are not inspected, so no route may lead to an MCP endpoint. */
export function checkRoutes(settings: Mapping, report: Report): void {
  const earlier = new Map<string, number>();
  for (const [at, route] of entriesOf(settings.routes)) {
    if (route.agent === undefined && route.who === undefined) {
      report.add(['routes', at], 'needs agent or who, to say who may use it');
    }
    if (route.agent !== undefined && settings.store === undefined) {
      report.add(['routes', at, 'agent'], 'reads ACL entries, which need a store');
    }
    const path = routeSchema.shape.path.safeParse(route.path).data;
    if (path !== undefined) {
      const folded = foldedPath(path);
      const twin = earlier.get(folded);
      const fault = twin === undefined ? faultOfPath(folded, settings) : `is the same as that of routes[${twin}]`;
      if (fault) report.add(['routes', at, 'path'], fault);
      earlier.set(folded, twin ?? at);
    }
    const url = routeSchema.shape.url.safeParse(route.url).data;
    const fault = url && faultOfUrl(new URL(url), settings);
    if (fault) report.add(['routes', at, 'url'], fault);
  }
}

function faultOfPath(path: string, { servers }: Mapping): string | undefined {
  for (const [at, server] of entriesOf(servers)) {
    if (covers(path, foldedPath(String(server.path ?? DEFAULT_PATH)))) return `covers the path of servers[${at}]`;
  }
  return OWN_PATH.test(path) ? "is one of Postern's own paths" : undefined;
}

function faultOfUrl(url: URL, { servers, listen }: Mapping): string | undefined {
  const endpoint = endpointOf(url);
  const path = foldedPath(url.pathname);
  for (const [at, server] of entriesOf(servers)) {
    const upstream = URL.parse(String(server.url));
    if (!upstream || endpointOf(upstream) !== endpoint) continue;
    const uninspected = 'so MCP messages could reach it uninspected';
    if (server.transport === 'sse') {
      return `shares host and port with servers[${at}], whose SSE transport may take messages at any path, ${uninspected}`;
    }
    const guarded = foldedPath(upstream.pathname);
    if (covers(path, guarded)) return `covers the url of servers[${at}], ${uninspected}`;
    // A handler that is mounted at a path often answers below it too.
    if (covers(guarded, path)) return `lies below the url of servers[${at}], ${uninspected}`;
  }
  const address = configSchema.shape.listen.safeParse(listen).data;
  const own = address && URL.parse(`http://${formatAddress(address)}`);
  return own && endpointOf(own) === endpoint ? 'is where Postern itself listens' : undefined;
}
