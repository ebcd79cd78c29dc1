export interface Counted {
  calls: number;
}

const CAPACITY = 2 ** 20;

/** 53 bits: among a million requests, two are mistaken for each other in about one log of 20,000. */
function fingerprint(id: string): number {
  let low = 0x811c9dc5;
  let high = 0x9e3779b9;
  for (let at = 0; at < id.length; at++) {
    low = Math.imul(low ^ id.charCodeAt(at), 0x01000193);
    high = Math.imul(high ^ id.charCodeAt(at), 0x5bd1e995);
    high ^= high >>> 15;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

function holds(sorted: Float64Array, value: number): boolean {
  let [from, to] = [0, sorted.length];
  while (from < to) {
    const middle = (from + to) >>> 1;
    if ((sorted[middle] as number) < value) from = middle + 1;
    else to = middle;
  }
  return sorted[from] === value;
}

/**
 * Takes a request that passed out of its count if another line, however much later, refuses it. A request costs
 * 12 bytes here, where its id alone would cost five times that.
 */
export class LaterRefusals {
  /** Requests that were taken out. */
  withdrawn = 0;
  #overflowed = false;
  readonly #passed = new Float64Array(CAPACITY);
  readonly #countOf = new Uint32Array(CAPACITY);
  readonly #refused = new Float64Array(CAPACITY);
  readonly #counts: Counted[] = [];
  readonly #places = new Map<Counted, number>();
  #passes = 0;
  #refusals = 0;

  get warnings(): string[] {
    const warning = `over ${CAPACITY} requests: a refusal more than ${CAPACITY / 2} requests after its call may be missed`;
    return this.#overflowed ? [warning] : [];
  }

  pass(requestId: string | null | undefined, count: Counted): void {
    count.calls++;
    if (!requestId) return;
    if (this.#passes === CAPACITY) this.#evict();
    const place = this.#places.get(count) ?? this.#counts.push(count) - 1;
    this.#places.set(count, place);
    this.#countOf[this.#passes] = place;
    this.#passed[this.#passes++] = fingerprint(requestId);
  }

  refuse(requestId: string | null | undefined): void {
    if (!requestId) return;
    if (this.#refusals === CAPACITY) this.settle();
    this.#refused[this.#refusals++] = fingerprint(requestId);
  }

  /** The counts are right only after this. */
  settle(): void {
    const refused = this.#refused.subarray(0, this.#refusals).sort();
    for (let at = 0; at < this.#passes; at++) {
      if (!holds(refused, this.#passed[at] as number)) continue;
      (this.#counts[this.#countOf[at] as number] as Counted).calls--;
      this.#passed[at] = -1;
      this.withdrawn++;
    }
    this.#refusals = 0;
  }

  #evict(): void {
    this.settle();
    this.#overflowed = true;
    this.#passes = CAPACITY / 2;
    this.#passed.copyWithin(0, this.#passes);
    this.#countOf.copyWithin(0, this.#passes);
  }
}
