import type { IncomingMessage, Server } from 'node:http';
import { covers } from '../../config/schema/route-paths.js';
import type { PrefixRoutes, Route } from '../../http/node/listener.js';
import type { SharedParts } from '../guarded-server.js';
import { GuardedRoute } from './guarded-route.js';
import { RouteShare } from './route-share.js';
import { acceptHandshakes, requestClass } from './websocket.js';

/** The configured `routes`. It is empty until `fill`, since they depend on the listener's port. */
export class RouteTable implements PrefixRoutes {
  readonly requestClass: typeof IncomingMessage = requestClass((target) => this.find(target) !== undefined);
  routes: readonly GuardedRoute[] = [];

  fill(shared: SharedParts): void {
    const longestFirst = shared.config.routes.toSorted((a, b) => b.path.length - a.path.length);
    const share = new RouteShare(shared.open, shared.config.limits.openRequests);
    this.routes = longestFirst.map((route) => new GuardedRoute(route, shared, share));
  }

  find(target: string): Route | undefined {
    const path = target.split('?', 1)[0] as string;
    const route = this.routes.find(({ config }) => covers(config.path, path));
    return route && ((exchange) => route.handle(exchange));
  }

  attach(server: Server): void {
    acceptHandshakes(server);
  }

  endStreams(): void {
    for (const route of this.routes) route.endStreams();
  }
}
