import { Counter, Gauge } from 'prom-client';
import { ChangeAudit } from '../../audit/write/change-audit.js';
import type { AuditLog } from '../../audit/write/log.js';
import type { Config } from '../../config/config.js';
import type { Secret } from '../../identity/secret.js';
import type { Store, StoreListener } from '../../store/store.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { ApprovalNews } from './news.js';
import { Notifier } from './notify.js';
import type { Request } from './record.js';
import { Requests } from './requests.js';

const SWEEP_MS = 60_000;
const EVENTS = ['requested', 'approved', 'rejected', 'used'] as const;

interface Parts {
  readonly config: Config;
  readonly baseUrl: string;
  readonly secret: Secret;
  readonly fleet: { readonly store: Store; add(listener: StoreListener): void };
  readonly audit: AuditLog;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** A running replica's side of approvals. It leaves the store alone until there is a request. Make it before `fleet.start`. */
export class Approvals {
  readonly requests: Requests;
  readonly news: ApprovalNews;
  readonly held: Gauge<'server'>;
  readonly #events: Counter<'server' | 'kind' | 'event'>;
  readonly #notifier: Notifier | undefined;
  #sweeping: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor({ config, baseUrl, secret, fleet, audit, metrics, log }: Parts) {
    const registers = [metrics.registry];
    this.held = new Gauge({
      name: 'postern_held_calls',
      help: 'Calls that wait for a person to approve them.',
      labelNames: ['server'],
      registers,
    });
    this.#events = new Counter({
      name: 'postern_approvals_total',
      help: 'Requests for approval or access that were made, approved, rejected or used.',
      labelNames: ['server', 'kind', 'event'],
      registers,
    });
    const deliveries = new Counter({
      name: 'postern_notifications_total',
      help: 'Messages for notify.url, by how they ended.',
      labelNames: ['outcome'],
      registers,
    });
    for (const { name: server } of config.servers) {
      this.held.set({ server }, 0);
      for (const event of EVENTS) this.#events.inc({ server, kind: 'call', event }, 0);
    }
    const count = (outcome: string): void => deliveries.inc({ outcome });
    this.#notifier =
      config.notify && new Notifier(config.notify, { baseUrl, egressProxy: config.egressProxy, log, count });
    this.news = new ApprovalNews(fleet.store);
    fleet.add(this.news);
    this.requests = new Requests(fleet.store, new ChangeAudit(audit), secret, config.limits, {
      asked: (request, content) => {
        this.count(request, 'requested');
        this.sweepLater();
        void this.#notifier?.notify(request, content);
      },
      answered: (request, decision) => this.count(request, decision === 'approve' ? 'approved' : 'rejected'),
    });
  }

  count(request: Request, event: (typeof EVENTS)[number]): void {
    this.#events.inc({ server: request.kind === 'call' ? request.server : '', kind: request.kind, event });
  }

  /** Removes expired requests, with their arguments, once a minute until the store holds none. */
  sweepLater(): void {
    if (this.#isClosed) return;
    this.#sweeping ??= setTimeout(async () => {
      this.#sweeping = undefined;
      if ((await this.requests.table.sweep().catch(() => 1)) > 0) this.sweepLater();
    }, SWEEP_MS).unref();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#sweeping);
    await this.#notifier?.close();
  }
}
