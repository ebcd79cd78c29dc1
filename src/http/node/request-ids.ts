import { randomBytes } from 'node:crypto';

const ID_LENGTH = 32;
const IDS_PER_DRAW = 256;

/** Random ids in hex. randomUUID builds each from twenty pieces, which every later use pays for. */
export class RequestIds {
  #digits = '';
  #used = 0;

  next(): string {
    if (this.#used === this.#digits.length) {
      this.#digits = randomBytes((ID_LENGTH / 2) * IDS_PER_DRAW).toString('hex');
      this.#used = 0;
    }
    this.#used += ID_LENGTH;
    return this.#digits.slice(this.#used - ID_LENGTH, this.#used);
  }
}
