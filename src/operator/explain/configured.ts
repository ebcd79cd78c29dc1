import { setTimeout as delay } from 'node:timers/promises';
import type { Config, ServerConfig } from '../../config/config.js';
import { formatAddress } from '../../config/schema/address.js';
import { AuthFailure } from '../../identity/authenticator.js';
import { secretOf } from '../../identity/secret.js';
import type { Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import { finish, type Steps } from '../../policy/steps.js';
import { openExternalAcl } from '../../sharing/acl/open.js';
import { Fleet } from '../../sharing/fleet.js';
import { StoredPolicy } from '../../sharing/policies/stored.js';
import { randomSecret } from '../../sharing/shared-secret.js';
import { openStore } from '../../store/open.js';
import { createLog } from '../../telemetry/log.js';
import { type Explanation, withoutPolicy } from './explanation.js';
import { type ServerState, serverState } from './server-state.js';

const STORE_DEADLINE_MS = 10_000;

/** Reads the store as a replica would that has just started. */
export async function withServerState<T>(
  config: Config,
  server: ServerConfig,
  use: (state: ServerState) => Promise<T>,
  onCreated: (place: string) => void,
): Promise<T> {
  const log = createLog('error');
  const externalAcl = await openExternalAcl(config.acl, log);
  const fleet =
    config.store &&
    new Fleet(await openStore(config.store, log, 'command', { onCreated }), config.store.maxStale, log, externalAcl);
  try {
    const source = server.policy;
    let load = (): Policy => {
      if (source !== 'store') return source.initial;
      throw new Error(`the store holds no policy for ${server.name}, so all its calls are refused`);
    };
    if (fleet) {
      const adopt = (stored: Steps<Policy>): void => {
        load = () => finish(stored);
      };
      if (source === 'store') fleet.add(new StoredPolicy(fleet.store, server.name, adopt));
      fleet.start();
      const deadline = Date.now() + STORE_DEADLINE_MS;
      while (!fleet.following.started && Date.now() < deadline) await delay(10);
      if (!fleet.following.started) throw new Error('the store could not be read; use --policy to explain without it');
    }
    return await use({
      ...serverState(server, load(), fleet, config.limits.workSteps),
      redaction: config.audit.redact,
    });
  } finally {
    await fleet?.close();
  }
}

/** Verifies a bearer token with the proxy's own authenticator, for this server's audience. */
export async function identify(config: Config, server: ServerConfig, token: string): Promise<Identity | Explanation> {
  const { Identities } = await import('../../identity/identities.js');
  const baseUrl =
    config.publicUrl ?? new URL(`${config.tls ? 'https' : 'http'}://${formatAddress(config.listen)}`).origin;
  const secret = secretOf(config.secret ?? [randomSecret()]);
  const identities = new Identities(config.auth, { baseUrl, secret, log: createLog('error') }, config.egressProxy);
  try {
    const result = await identities
      .forServer(baseUrl + server.path, server.auth)
      .authenticate({ authorization: `Bearer ${token}` });
    if (!(result instanceof AuthFailure)) return result;
    const reason = result.kind === 'unavailable' ? 'unavailable' : 'unauthenticated';
    const text = result.hint ? `${result.message}: ${result.hint}` : result.message;
    return withoutPolicy('credential', { decision: 'deny', reason }, text);
  } finally {
    await identities.close();
  }
}
