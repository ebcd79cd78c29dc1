import { expect, test } from 'vitest';
import { apiKeyEntry } from '../../src/config/schema/api-key.js';

const expiry = (expires) =>
  apiKeyEntry.safeParse({ hash: `sha256:${'0'.repeat(64)}`, user: 'ci', expires }).data?.expires;

test.each([
  '2030-01-31T13:00:00+0100',
  '2030-01-31T13:00:00.000+01:00',
  '2030-01-31 13:00:00+01',
  '2030-01-31 06:30:00 -0530',
  '2030-01-31T12:00Z',
])('%s is noon in UTC', (text) => expect(expiry(text)).toBe(Date.UTC(2030, 0, 31, 12)));

test.each(['2030-01-31T12:00:00', '01/02/2030', '2030-02-31T12:00:00Z', '2030-01-31T12:00:00+1'])(
  '%s is refused',
  (text) => expect(expiry(text)).toBeUndefined(),
);
