import { expect, onTestFinished, test, vi } from 'vitest';
import { Expiries } from '../../src/sharing/acl/expiries.js';

test('past its bound, the end of a grant is still reported, as a change of anything', () => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const heard = [];
  const expiries = new Expiries((change) => heard.push(change));
  for (let n = 0; n < 10_000; n++) expiries.watch('doc', `d${n}`, { principal: 'user:ann', bits: 1, until: 9000 });
  expiries.watch('doc', 'late', { principal: 'user:ann', bits: 1, until: 2500 });
  vi.advanceTimersByTime(2499);
  expect(heard).toEqual([]);
  vi.advanceTimersByTime(1);
  expect(heard).toEqual([{}]);
  vi.advanceTimersByTime(6500);
  expect(heard).toHaveLength(10_001);
  expect(vi.getTimerCount()).toBe(0);
});
