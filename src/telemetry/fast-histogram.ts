import type { Metric, Registry } from 'prom-client';

interface Sample {
  readonly metricName: string;
  readonly labels: Record<string, string | number>;
  readonly value: number;
}

/** One server's observations. */
export class Buckets {
  readonly #bounds: readonly number[];
  /** The last is for what is past every bound. */
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = bounds;
    this.#counts = new Float64Array(bounds.length + 1);
  }

  observe(seconds: number): void {
    let index = 0;
    while (seconds > (this.#bounds[index] ?? Number.POSITIVE_INFINITY)) index++;
    (this.#counts[index] as number)++;
    this.#sum += seconds;
  }

  samples(name: string, server: string): Sample[] {
    let total = 0;
    const buckets = Array.from(this.#counts, (count, index): Sample => {
      total += count;
      return { metricName: `${name}_bucket`, labels: { le: this.#bounds[index] ?? '+Inf', server }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels: { server }, value: this.#sum },
      { metricName: `${name}_count`, labels: { server }, value: total },
    ];
  }
}

/** A histogram by server. prom-client's own hashes the labels of every observation, which took 2% of a small call's profile. */
export class FastHistogram {
  readonly #bounds: readonly number[];
  readonly #servers = new Map<string, Buckets>();

  constructor(registry: Registry, name: string, help: string, bounds: readonly number[]) {
    this.#bounds = bounds;
    const get = (): object => {
      const values = [...this.#servers].flatMap(([server, buckets]) => buckets.samples(name, server));
      return { name, help, type: 'histogram', values };
    };
    registry.registerMetric({ name, get } as unknown as Metric);
  }

  labels(server: string): Buckets {
    const buckets = this.#servers.get(server) ?? new Buckets(this.#bounds);
    this.#servers.set(server, buckets);
    return buckets;
  }
}
