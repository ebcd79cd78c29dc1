import { covers } from '../../config/schema/route-paths.js';
import type { Route } from '../../http/handler.js';
import { ExchangeLimit } from '../../http/open-exchanges.js';
import type { SharedParts } from '../shared-parts.js';
import { GuardedRoute } from './guarded-route.js';

/** The configured `routes`. It is empty until `fill`, since they depend on the listener's port. */
export class RouteTable {
  routes: readonly GuardedRoute[] = [];

  fill(shared: SharedParts): void {
    const longestFirst = shared.config.routes.toSorted((a, b) => b.path.length - a.path.length);
    // Half, so that a hung route cannot starve the MCP servers.
    const max = Math.max(1, Math.floor(shared.config.limits.openRequests / 2));
    const share = new ExchangeLimit(
      max,
      `More requests are open on routes than their half of limits.openRequests (${max})`,
    );
    this.routes = longestFirst.map((route) => new GuardedRoute(route, shared, share));
  }

  find(target: string): Route | undefined {
    const path = target.split('?', 1)[0] as string;
    const route = this.routes.find(({ config }) => covers(config.path, path));
    return route && ((exchange) => void route.handle(exchange));
  }
}
