import type { Socket } from 'node:net';
import { answerOn } from './partial-headers.js';

/** Longer than the idle limits of common load balancers, so that they close first. */
export const KEEP_ALIVE_SECONDS = 95;
const SWEEP_MS = 10_000;

interface Activity {
  bytesRead: number;
  quietSweeps: number;
}

/** Closes connections that are no longer used. Node's own way sets and clears a timer for every request. */
export class IdleConnections {
  readonly #watched = new Map<Socket, Activity>();
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();

  watch(socket: Socket): void {
    this.#watched.set(socket, { bytesRead: 0, quietSweeps: 0 });
    socket.on('close', () => this.#watched.delete(socket));
  }

  /** It has become a tunnel, which may be quiet for as long as it likes. */
  forget(socket: Socket): void {
    this.#watched.delete(socket);
  }

  close(): void {
    clearInterval(this.#sweeper);
  }

  #sweep(): void {
    for (const [socket, activity] of this.#watched) {
      const { bytesRead } = socket;
      activity.quietSweeps = answerOn(socket) || bytesRead !== activity.bytesRead ? 0 : activity.quietSweeps + 1;
      activity.bytesRead = bytesRead;
      // An answer may have ended just before the first quiet sweep.
      if ((activity.quietSweeps - 1) * SWEEP_MS > KEEP_ALIVE_SECONDS * 1000) socket.destroy();
    }
  }
}
