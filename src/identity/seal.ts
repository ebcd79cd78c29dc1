import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { derivedKeys, type Secret } from './secret.js';

const VERSION = 'v1';
const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;
const MAX_PLAIN_BYTES = 256 * 1024;

/** Compresses and encrypts JSON for a browser or the store to keep. What is sealed for one purpose opens for no other. */
export class Seal<T> {
  readonly #keys: () => readonly [Buffer, ...Buffer[]];

  constructor(secret: Secret, purpose: string) {
    const info = `postern ${purpose} ${VERSION}`;
    this.#keys = derivedKeys(secret, (text) => Buffer.from(hkdfSync('sha256', text, '', info, 32)));
  }

  /** Undefined if the value is too large. */
  close(value: T): string | undefined {
    const plain = Buffer.from(JSON.stringify(value));
    if (plain.length > MAX_PLAIN_BYTES) return undefined;
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.#keys()[0], iv);
    const sealed = Buffer.concat([iv, cipher.update(deflateRawSync(plain)), cipher.final(), cipher.getAuthTag()]);
    return `${VERSION}.${sealed.toString('base64url')}`;
  }

  /** Undefined for anything that `close` did not make with an entry of this secret. */
  open(text: string): T | undefined {
    const encoded = text.slice(VERSION.length + 1);
    const sealed = Buffer.from(encoded, 'base64url');
    // Node's decoder skips what it cannot read, which would give one value many spellings.
    if (text !== `${VERSION}.${sealed.toString('base64url')}` || sealed.length <= IV_BYTES + TAG_BYTES)
      return undefined;
    for (const key of this.#keys()) {
      try {
        const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, IV_BYTES));
        decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
        const packed = Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]);
        return JSON.parse(inflateRawSync(packed, { maxOutputLength: MAX_PLAIN_BYTES }).toString()) as T;
      } catch {
        // It was sealed with another key, or altered.
      }
    }
    return undefined;
  }
}
