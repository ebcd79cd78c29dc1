/** A running server as the routes that explain its decisions see it. */
import type { ServerConfig } from '../../../config/config.js';
import { type ServerState, serverState } from '../../../operator/explain/server-state.js';
import type { GuardedServer } from '../../../proxy/guarded-server.js';
import { listsOfServer, type UpstreamLists } from '../../../upstream/client/fetch-lists.js';
import type { Deployment } from '../deployment.js';
import { ApiError } from '../errors.js';

const TIMEOUT_MS = 15_000;
const running = new WeakMap<ServerConfig, Promise<UpstreamLists>>();

/** Asks in nobody's name. Questions that overlap share one listing, so a stdio server is started once. */
export function listsOf({ config }: Deployment, server: ServerConfig): Promise<UpstreamLists> {
  const listing =
    running.get(server) ??
    listsOfServer(config, server, { timeout: TIMEOUT_MS })
      .catch(({ message }: Error) => {
        const advice = "Check that it is running, and that it lists without a user's credential";
        throw new ApiError('unavailable', `${message.replace(/^the/, 'The')}. ${advice}.`);
      })
      .finally(() => running.delete(server));
  running.set(server, listing);
  return listing;
}

/** For one answer: it lists the upstream at most once, and only if a check needs a tool's definition. */
export function liveState(deployment: Deployment, { config, policy }: GuardedServer): ServerState {
  if (!policy.loaded) throw new ApiError('unavailable', 'The store holds no usable policy for this server yet');
  let lists: Promise<UpstreamLists> | undefined;
  return {
    ...serverState(config, policy.current, deployment.fleet, deployment.config.limits.workSteps),
    redaction: deployment.config.audit.redact,
    async listTools() {
      lists ??= listsOf(deployment, config);
      return (await lists).tools;
    },
  };
}
