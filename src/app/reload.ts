import type { LivePolicy } from '../access/live-policy.js';
import type { ServerConfig } from '../config/config.js';
import { ConfigError } from '../config/read/problems.js';
import { watchFiles } from '../config/read/watch.js';
import type { Reread } from '../config/reload/config-file.js';
import type { ServedConfig } from '../config/reload/load-for-serving.js';
import type { OpenExchanges } from '../http/open-exchanges.js';
import type { Denial } from '../http/refusal.js';
import { interrupt } from '../http/running-requests.js';
import type { ApiKeys } from '../identity/api-keys.js';
import type { Identity } from '../policy/identity.js';
import { inOneStep } from '../policy/steps.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';

const KEY_WITHDRAWN: Denial = { status: 401, reason: 'revoked', message: 'The API key has been removed or changed' };

export interface ReloadParts {
  readonly config: ServedConfig;
  readonly identities: { readonly apiKeys: ApiKeys };
  readonly open: OpenExchanges;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** Applies edits of the config file: API keys, `admins` and inline policies, all in one step or not at all. */
export class ConfigReloader {
  /** Changed in place. */
  readonly admins: Set<string>;
  readonly close: () => void = () => {};
  #restartNeeded: readonly string[] = [];
  #fault: string | undefined;

  constructor(
    private readonly parts: ReloadParts,
    private readonly servers: readonly { readonly config: ServerConfig; readonly policy: LivePolicy }[],
  ) {
    const { config, metrics } = parts;
    this.admins = new Set(config.admins);
    metrics.gauge('postern_config_restart_needed', 'Whether the config has changes that only a restart applies.', () =>
      Number(this.#restartNeeded.length > 0),
    );
    metrics.gauge('postern_config_reload_failing', 'Whether the latest edit of the config was not applied.', () =>
      Number(this.#fault !== undefined),
    );
    const { file } = config;
    if (file === undefined) return;
    file.onReread = (reread, isNew) => this.#apply(reread, isNew);
    this.close = watchFiles(
      () => [file.path],
      () => file.reread(),
    );
  }

  /** Reads the config and every policy again. */
  reload(): void {
    this.parts.config.file?.reread();
    for (const { policy } of this.servers) policy.reload();
  }

  #apply({ restartNeeded, outcome, policyFilesWait }: Reread, isNew: boolean): void {
    const { log } = this.parts;
    if (restartNeeded.length > 0 && restartNeeded.join() !== this.#restartNeeded.join()) {
      log.warn({ keys: restartNeeded }, `a restart is needed to apply: ${restartNeeded.join(', ')}`);
    }
    this.#restartNeeded = restartNeeded;
    const [fault, reloaded] = outcome instanceof ConfigError ? [outcome.message] : [undefined, outcome];
    if (fault !== undefined && (isNew || fault !== this.#fault)) {
      log.error(
        { cause: fault },
        'the config edit was not applied: API keys, admins and inline policies stay as they were',
      );
    }
    this.#fault = fault;
    if (reloaded) {
      this.#applyKeys(reloaded.apiKeys);
      this.#applyAdmins(reloaded.admins ?? []);
    }
    for (const { config, policy } of this.servers) {
      const inline = reloaded?.policies.get(config.name);
      if (inline) void policy.adopt(inOneStep(() => inline));
      // A policy file that waited for the config need wait no more.
      else if (isNew && policy.lastFailed && !policyFilesWait && config.policy !== 'store')
        void policy.adopt(config.policy.load());
    }
  }

  #applyKeys(entries: ServedConfig['auth']['apiKeys']): void {
    const { identities, open, log } = this.parts;
    const { added, withdrawn } = identities.apiKeys.replace(entries);
    if (added.length + withdrawn.length === 0) return;
    log.info({ added, withdrawn }, 'API keys reloaded');
    const isWithdrawn = ({ auth, tokenId = '' }: Identity): boolean =>
      auth === 'api_key' && withdrawn.includes(tokenId);
    for (const request of open.running()) if (request.credentials.some(isWithdrawn)) interrupt(request, KEY_WITHDRAWN);
  }

  #applyAdmins(listed: readonly string[]): void {
    const added = listed.filter((admin) => !this.admins.has(admin));
    const removed = [...this.admins].filter((admin) => !listed.includes(admin));
    for (const admin of added) this.admins.add(admin);
    for (const admin of removed) this.admins.delete(admin);
    if (added.length + removed.length > 0) this.parts.log.info({ added, removed }, 'admins reloaded');
  }
}
