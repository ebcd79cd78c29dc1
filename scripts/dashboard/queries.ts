/** A length of time, as a PromQL duration and as an expression for its seconds. */
export interface Window {
  readonly duration: string;
  readonly seconds: string;
}

export const RANGE: Window = { duration: '$__range', seconds: '$__range_s' };
export const STEP: Window = { duration: '$__interval', seconds: '($__interval_ms / 1000)' };
export const SERVER = 'namespace=~"$namespace",server=~"$server"';

/**
 * How much each series of postern_outcomes_total grew in the window: its last value less its value at the start.
 * That is the last sample before the window, else 0 if the series is too young to have had one, else (after a long
 * gap in scraping) the first sample in the window. increase() would miss a series' first value, and extrapolate.
 */
export function growth(labels: string, { duration, seconds }: Window): string {
  const total = `postern_outcomes_total{${labels}}`;
  const began = `last_over_time(postern_outcomes_first_timestamp_seconds{${labels}}[${duration}])`;
  const atStart = [
    `last_over_time(${total}[5m] offset ${duration})`,
    `0 * (${began} > time() - ${seconds} - 300)`,
    `min_over_time(${total}[${duration}])`,
  ];
  return `last_over_time(${total}[${duration}]) - (${atStart.join(' or ')})`;
}

/** The chosen servers' decisions in the window, summed by the labels in `by`. */
export function count(labels: string, window: Window, by = ''): string {
  return `sum by (${by}) (${growth(`${SERVER},${labels}`, window)})`;
}

/** 0 while Postern is scraped, so that "none" and "no data" look different. */
export function orZero(query: string): string {
  return `(${query} or 0 * sum(postern_open_streams{${SERVER}}))`;
}

export function denialShare(window: Window): string {
  return `${orZero(count('outcome="deny"', window))} / (${count('outcome!=""', window)} > 0)`;
}

export function quantile(fraction: number, histogram: string): string {
  return `histogram_quantile(${fraction}, sum by (le) (rate(${histogram}_bucket{${SERVER}}[$__rate_interval])))`;
}

/** Keeps a per-process metric to the replicas that guard the chosen servers. */
export function onReplicas(query: string): string {
  return `${query} and on (job, instance) postern_open_streams{${SERVER}}`;
}

/**
 * How much a counter of calls grew in the window, summed by the labels in `by`. A series that is new counts whole,
 * since increase() would miss a tool's first call and its first error.
 */
export function callGrowth(counter: string, { duration }: Window, by: string, labels = SERVER): string {
  const series = `${counter}{${labels}}`;
  const fresh = `max_over_time(${series}[${duration}]) unless last_over_time(${series}[1h] offset ${duration})`;
  const sinceStart = `max_over_time(${series}[${duration}]) - last_over_time(${series}[5m] offset ${duration})`;
  const restarted = `increase(${series}[${duration}]) and resets(${series}[${duration}]) > 0`;
  return `sum by (${by}) ((${restarted}) or (${fresh}) or (${sinceStart}) or increase(${series}[${duration}]))`;
}
