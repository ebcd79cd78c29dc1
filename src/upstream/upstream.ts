import type { Message } from '../mcp/message.js';
import type { Identity } from '../policy/identity.js';

export interface UpstreamRequest {
  readonly method: string;
  /** With its query, on the server's own origin. Default: that of its `url`. */
  readonly path?: string;
  /** Encoded parameters to add to the default path. */
  readonly query?: string;
  readonly headers: string[];
  readonly body: Buffer | undefined;
  readonly isLongLived: boolean;
  readonly identity: Identity;
  /** The body, as it was read. */
  readonly message: Message | undefined;
  /** The session id as the upstream knows it. */
  readonly session: string | undefined;
  /** Called once the body is no longer held. Not for a stdio server, whose calls keep their text. */
  readonly onSent?: (() => void) | undefined;
}

/** Receives one reply. `onHeaders` and `onData` return false to pause it until `resume` is called. */
export interface ReplyHandler {
  onConnect(abort: (error?: Error) => void): void;
  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean;
  onData(chunk: Buffer): boolean;
  onComplete(): void;
  onError(error: Error): void;
}

/** Whatever a server speaks, it answers here as if by HTTP. */
export interface Upstream {
  send(request: UpstreamRequest, handler: ReplyHandler): void;
  isReachable(): Promise<boolean>;
  close(): Promise<void>;
}
