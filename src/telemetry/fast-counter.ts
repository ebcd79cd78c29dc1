import { Counter, Gauge, type Registry } from 'prom-client';

interface Node {
  count: number;
  readonly children: Map<string, Node>;
}

/** Past this many series, new ones lose their `name`. */
const MAX_SERIES = 20_000;

export const OTHER = 'other';

/** A counter that is cheap to increment: prom-client, which sorts and joins labels every time, sees it only on a scrape. */
export class Tally {
  readonly #root: Node = { count: 0, children: new Map() };
  readonly #series: { labels: Record<string, string>; node: Node; createdAt: number }[] = [];
  readonly #labelNames: readonly string[];

  constructor(registry: Registry, name: string, help: string, labelNames: readonly string[]) {
    this.#labelNames = labelNames;
    const counter: Counter = new Counter({
      name,
      help,
      labelNames,
      registers: [registry],
      collect: () => {
        counter.reset();
        for (const { labels, node } of this.#series) counter.inc(labels, node.count);
      },
    });
  }

  /** Adds a gauge with the same labels: when each series was first incremented, in seconds since 1970. */
  withCreationTimes(registry: Registry, name: string, help: string): this {
    const gauge: Gauge = new Gauge({
      name,
      help,
      labelNames: this.#labelNames,
      registers: [registry],
      collect: () => {
        for (const { labels, createdAt } of this.#series) gauge.set(labels, createdAt / 1000);
      },
    });
    return this;
  }

  /** `values` are in the order of the label names. */
  increment(values: readonly string[], by = 1): void {
    let node: Node | undefined = this.#root;
    for (const value of values) node = node?.children.get(value);
    (node ?? this.#create(values)).count += by;
  }

  #create(values: readonly string[]): Node {
    const full = this.#series.length >= MAX_SERIES;
    const labels: Record<string, string> = {};
    let node = this.#root;
    let created = false;
    this.#labelNames.forEach((label, index) => {
      const value = full && label === 'name' ? OTHER : (values[index] ?? '');
      labels[label] = value;
      const known = node.children.get(value);
      const child = known ?? { count: 0, children: new Map() };
      created = known === undefined;
      node.children.set(value, child);
      node = child;
    });
    if (created) this.#series.push({ labels, node, createdAt: Date.now() });
    return node;
  }
}
