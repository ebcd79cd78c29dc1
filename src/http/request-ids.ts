import { randomUUID } from 'node:crypto';

/** 32 hexadecimal digits. */
export function newRequestId(): string {
  return randomUUID().replaceAll('-', '');
}
