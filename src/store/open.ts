import type { StoreConfig } from '../config/schema/store.js';
import type { Log } from '../telemetry/log.js';
import { BackedStore } from './backed-store.js';
import type { Creating } from './backend.js';
import type { Store } from './store.js';

/** A server starts without Redis and connects later; a command waits for it. Only the library in use is loaded. */
export async function openStore(
  config: StoreConfig,
  log: Log,
  use: 'server' | 'command',
  creating: Creating = { onCreated: (place) => log.info(`Created a new store ${place}`) },
): Promise<Store> {
  if (config.path !== undefined) {
    const { EmbeddedBackend } = await import('./embedded/backend.js');
    return new BackedStore(await EmbeddedBackend.open(config.path, creating), log);
  }
  const { RedisBackend } = await import('./redis/backend.js');
  const backend = new RedisBackend(config, log, creating);
  if (use === 'command') await backend.reach();
  return new BackedStore(backend, log);
}
