import type { OpenCall, SessionKey } from './open-calls.js';
import type { ReplyTap } from './reply-tap.js';

/** One HTTP request that carries a call, or a stream on which answers may come. */
export interface Watched {
  readonly call: OpenCall | undefined;
  tap: ReplyTap | undefined;
  session: SessionKey | undefined;
}
