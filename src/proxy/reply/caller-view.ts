import type { Caching, Judge } from '../../access/authorizer.js';
import type { Lookups } from '../../access/decision-context.js';
import type { Message } from '../../mcp/message.js';
import { type ObjectKind, TOOL } from '../../mcp/methods.js';
import type { Audience } from '../../mcp/reply-editor.js';
import { valueAt } from '../../mcp/strict-json.js';
import type { ToolResultView } from '../../mcp/tool-result.js';
import type { Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import { itemFiltersFor } from '../../policy/results/checks.js';
import type { Catalog } from '../../upstream/seen-names.js';

export interface AudienceParts {
  readonly judge: Judge;
  readonly catalog: Catalog;
}

/** The caller who gets one reply, judged by the policy in force as each part of it arrives. */
export class CallerAudience implements Audience {
  /** On a listen stream, the notifications that the server has agreed to send. */
  acknowledged: unknown;
  readonly caching: Caching;
  readonly keepsPrivate: boolean;
  readonly lookups: Lookups;
  readonly #parts: AudienceParts;
  readonly #message: Message | undefined;
  #expects: ObjectKind | undefined;
  #calledTool: string | undefined;
  #view: { readonly policy: Policy; readonly toolResults: ToolResultView | undefined } | undefined;

  /** Without a message it is a GET, on which any reply may be resumed. */
  constructor(parts: AudienceParts, identity: Identity, message: Message | undefined) {
    this.#parts = parts;
    this.#message = message;
    this.lookups = parts.judge.lookupsFor(identity);
    this.#calledTool = message?.method === TOOL.usedBy ? message.subjects[0]?.name : undefined;
    this.#expects = message?.methodClass?.role === 'list' ? message.methodClass.kind : undefined;
    this.caching =
      message?.method === 'server/discover' ? 'as-sent' : message ? parts.judge.cachingOf(message) : 'private';
    this.keepsPrivate = this.caching === 'private';
  }

  get expects(): ObjectKind | undefined {
    return this.#expects;
  }

  /** Cleared for an error page, which is neither the list nor the tool's result that was asked for. */
  set expects(nothing: undefined) {
    this.#expects = nothing;
    this.#calledTool = nothing;
    this.#view = nothing;
  }

  get toolResults(): ToolResultView | undefined {
    const { policy } = this.#parts.judge;
    if (policy.resultFilters === undefined) return undefined;
    if (this.#view?.policy !== policy) {
      const filters = itemFiltersFor(policy, this.lookups.identity, this.#calledTool, this.lookups);
      const ofAnyTool = this.#message === undefined || this.#message.subjects[0]?.type === 'task';
      this.#view = { policy, toolResults: filters && { filters, ofAnyTool } };
    }
    return this.#view.toolResults;
  }

  /** The checks on the items of the result that was asked for may read ACL entries. */
  get resultReadsAcl(): boolean {
    const view = this.toolResults;
    if (view === undefined || this.#parts.judge.policy.aclTypes.size === 0) return false;
    return view.ofAnyTool || view.filters.some(({ expected }) => expected);
  }

  maySeeListed(kind: ObjectKind, name: string, item: string): boolean {
    // Only from a list that was asked for: another result may echo what a caller sent.
    if (kind === this.expects) this.#parts.catalog.learn(kind, name);
    return this.#parts.judge.maySeeListed(this.lookups, kind, name, item, kind === this.expects || !this.#message);
  }

  mayHearOf(kind: ObjectKind, name: string): boolean {
    return this.#parts.judge.mayHearOf(this.lookups, kind, name);
  }

  taskCreated(taskId: string): void {
    // A replay must not take a task from its owner.
    if (this.#message?.method === TOOL.usedBy || this.lookups.ownership(taskId) === 'unknown') {
      this.lookups.recordTask(taskId);
    }
  }

  observe(message: unknown): void {
    if (this.#message?.method === 'initialize') {
      const capabilities = valueAt(message, 'result', 'capabilities');
      if (capabilities !== undefined) this.#parts.catalog.announced.declare(capabilities);
    } else if (valueAt(message, 'method') === 'notifications/subscriptions/acknowledged') {
      this.acknowledged = valueAt(message, 'params', 'notifications');
    } else if (valueAt(message, 'method') === 'notifications/tools/list_changed') {
      this.#parts.judge.toolStates?.listChanged();
    }
  }
}
