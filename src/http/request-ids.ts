import { randomBytes } from 'node:crypto';

const ID_LENGTH = 32;
const IDS_PER_DRAW = 256;
let digits = '';
let used = 0;

/** 32 random hexadecimal digits, drawn in bulk. With randomUUID this took 2% of a small call's profile. */
export function newRequestId(): string {
  if (used === digits.length) {
    digits = randomBytes((ID_LENGTH / 2) * IDS_PER_DRAW).toString('hex');
    used = 0;
  }
  used += ID_LENGTH;
  return digits.slice(used - ID_LENGTH, used);
}
