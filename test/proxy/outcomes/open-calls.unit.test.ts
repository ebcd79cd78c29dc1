import { expect, test } from 'vitest';
import { OpenCall, SessionCalls } from '../../../src/proxy/outcomes/open-calls.js';

test("past its bound a session gives up its own oldest call, and no other session's", () => {
  const sessions = new SessionCalls();
  const ended: unknown[] = [];
  const add = (session: string, id: number) =>
    sessions.add(session, new OpenCall(id, [({ cause }) => ended.push([session, id, cause])]));
  add('quiet', 0);
  for (let id = 0; id <= 1024; id++) add('busy', id);
  expect(ended).toEqual([['busy', 0, 'untracked']]);
  expect(sessions.find('busy', 0)).toBeUndefined();
  expect(sessions.find('quiet', '0')?.hasEnded).toBe(false);
});
