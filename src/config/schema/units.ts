import { quantity, type Units } from '../../policy/quantity.js';

export { duration } from '../../policy/quantity.js';

const BYTES: Units = { '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };
const KUBERNETES_BYTES: Units = { ki: 2 ** 10, mi: 2 ** 20, gi: 2 ** 30 };

/** `16MiB`, `500kB` or a number of bytes, read as bytes. Give a default with `.prefault('16MiB')`. */
export const size = quantity(
  { ...BYTES, ...KUBERNETES_BYTES },
  1,
  'must be a size above zero, such as 16MiB (units: B, kB, KiB, MB, MiB, GB, GiB)',
).meta({ 'x-kind': 'size' });
