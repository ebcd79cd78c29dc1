import { randomBytes } from 'node:crypto';
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { Decision } from '../policy/decision.js';
import { Tally } from './fast-counter.js';
import { FastHistogram } from './fast-histogram.js';

const DURATION_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120];
const ADDED_BUCKETS = [0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];

export const UPSTREAM_FAULTS = [
  'unreachable',
  'interrupted',
  'unreadable',
  'unauthorized',
  'redirect',
  'token_exchange',
] as const;
export type UpstreamFault = (typeof UPSTREAM_FAULTS)[number];

/** Label values, none of which a caller may have chosen. */
export interface DecisionLabels {
  readonly server: string;
  readonly method: string;
  readonly type: string;
  readonly name: string;
}

export class Metrics {
  readonly registry = new Registry();
  readonly #decisions = new Tally(this.registry, 'postern_decisions_total', 'Decisions, by object and outcome.', [
    'server',
    'method',
    'type',
    'name',
    'decision',
    'reason',
  ]);
  readonly #shadowDenials = new Tally(
    this.registry,
    'postern_shadow_denials_total',
    'Denials that shadow mode let through.',
    ['server', 'method', 'type', 'name', 'reason'],
  );
  /**
   * Prometheus sees no increase in a series that starts at 1, nor a restart that counts back up to the same value.
   * These series never reset, since `run` is new in each process, and say when they began, so a query can count exactly.
   */
  readonly #outcomes = new Tally(
    this.registry,
    'postern_outcomes_total',
    'Decisions in one run of the process. Only denials have a type, name and reason.',
    ['run', 'server', 'outcome', 'type', 'name', 'reason'],
  ).withCreationTimes(
    this.registry,
    'postern_outcomes_first_timestamp_seconds',
    'When each series of postern_outcomes_total began.',
  );
  readonly #run = randomBytes(4).toString('hex');
  readonly addedLatency = new FastHistogram(
    this.registry,
    'postern_added_latency_seconds',
    'Time from the arrival of a request until it is forwarded or refused.',
    ADDED_BUCKETS,
  );
  readonly duration = new FastHistogram(
    this.registry,
    'postern_request_duration_seconds',
    'Time from the arrival of a request to the end of its answer. GET and listen streams are left out.',
    DURATION_BUCKETS,
  );
  readonly upstreamErrors = new Counter({
    name: 'postern_upstream_errors_total',
    help: 'Requests that failed at the upstream.',
    labelNames: ['server', 'cause'],
    registers: [this.registry],
  });
  readonly openStreams = new Gauge({
    name: 'postern_open_streams',
    help: 'Event streams open to clients.',
    labelNames: ['server'],
    registers: [this.registry],
  });
  readonly policyInfo = new Gauge({
    name: 'postern_policy_info',
    help: 'The hash of the policy in force.',
    labelNames: ['server', 'hash'],
    registers: [this.registry],
  });
  readonly policyReloads = new Counter({
    name: 'postern_policy_reloads_total',
    help: 'Attempts to load a policy again.',
    labelNames: ['result'],
    registers: [this.registry],
  });

  readonly #lastReloadFailed = new Map<string, () => boolean>();
  readonly #children = new Map<string, () => number>();

  constructor(servers: readonly string[], audit: { readonly failing: boolean; dropped: number }) {
    collectDefaultMetrics({ register: this.registry });
    for (const result of ['success', 'failure']) this.policyReloads.inc({ result }, 0);
    for (const server of servers) {
      this.openStreams.set({ server }, 0);
      for (const cause of UPSTREAM_FAULTS) this.upstreamErrors.inc({ server, cause }, 0);
    }
    this.gauge('postern_audit_up', 'Whether the audit sink is taking lines.', () => Number(!audit.failing));
    const reloadFailing: Gauge = new Gauge({
      name: 'postern_policy_reload_failing',
      help: 'Whether the latest attempt to load the policy failed.',
      labelNames: ['server'],
      registers: [this.registry],
      collect: () => {
        for (const [server, failed] of this.#lastReloadFailed) reloadFailing.set({ server }, Number(failed()));
      },
    });
    const dropped: Counter = new Counter({
      name: 'postern_audit_dropped_total',
      help: 'Lines about refused requests that did not fit in the queue while the audit sink was failing.',
      registers: [this.registry],
      collect: () => {
        dropped.reset();
        dropped.inc(audit.dropped);
      },
    });
  }

  /** Adds a gauge that is read on each scrape. */
  gauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({ name, help, registers: [this.registry], collect: () => gauge.set(read()) });
  }

  watchReloads(server: string, lastFailed: () => boolean): void {
    this.#lastReloadFailed.set(server, lastFailed);
  }

  /** Reports a stdio server's processes. The gauge exists only if there is such a server. */
  countChildren(server: string, read: () => number): void {
    if (this.#children.set(server, read).size > 1) return;
    const gauge: Gauge = new Gauge({
      name: 'postern_stdio_children',
      help: 'Running processes of stdio servers.',
      labelNames: ['server'],
      registers: [this.registry],
      collect: () => {
        for (const [name, count] of this.#children) gauge.set({ server: name }, count());
      },
    });
  }

  /** A shadow denial counts apart, so that `decision="deny"` means a caller was refused. */
  countDecision({ server, method, type, name }: DecisionLabels, { decision, reason, shadow }: Decision): void {
    if (shadow) this.#shadowDenials.increment([server, method, type, name, reason]);
    this.#decisions.increment([server, method, type, name, shadow ? 'allow' : decision, reason]);
    if (decision === 'allow' && !shadow) this.#outcomes.increment([this.#run, server, 'allow', '', '', '']);
    else this.#outcomes.increment([this.#run, server, shadow ? 'shadow' : 'deny', type, name, reason]);
  }
}
