import { AUDIT_VERSION } from './line.js';
import type { AuditLog } from './log.js';

/** Who makes a change, and through which interface. */
export interface Actor {
  /** A user id, or `cli:` and the operating system's user name. */
  readonly user: string;
  readonly auth: string;
  readonly requestId?: string;
  readonly ip?: string;
}

/** The change was not made, because it could not be recorded. */
export class AuditUnavailable extends Error {
  constructor() {
    super('The audit sink is unavailable, so this change cannot be recorded');
  }
}

/** Audits changes to who may do what. Their lines have an `event` where a decision's have a `decision`. */
export class ChangeAudit {
  readonly #audit: AuditLog;

  constructor(audit: AuditLog) {
    this.#audit = audit;
  }

  /** Writes the line, then makes the change. If that throws, a second line says that it failed or is in doubt. */
  async recorded<T>(actor: Actor, event: string, details: object, change: () => Promise<T>): Promise<T> {
    const line = (more: object): string =>
      `${JSON.stringify({ v: AUDIT_VERSION, time: new Date().toISOString(), event, ...actor, ...more })}\n`;
    const written = await new Promise<boolean>((resolve) => this.#audit.record(line({ change: details }), resolve));
    if (!written) throw new AuditUnavailable();
    try {
      return await change();
    } catch (error) {
      this.#audit.recordLater(line({ change: details, failed: (error as Error).message }));
      throw error;
    }
  }
}
