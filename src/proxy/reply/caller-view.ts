import type { Authorizer, Caching } from '../../access/authorizer.js';
import type { Lookups } from '../../access/decision-context.js';
import type { Verdict } from '../../audit/write/line.js';
import type { Exchange } from '../../http/exchange.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import type { Message } from '../../mcp/message.js';
import { type ObjectKind, RESOURCE, TASK, TOOL } from '../../mcp/methods.js';
import type { Recipient } from '../../mcp/reply/editor.js';
import type { ResourceView } from '../../mcp/reply/resource-editor.js';
import type { ToolResultView } from '../../mcp/reply/tool-result.js';
import type { Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import { itemFiltersFor } from '../../policy/results/checks.js';
import type { Catalog } from '../../upstream/seen-names.js';
import type { Known } from '../request/request.js';
import type { AskedCompletions } from './asked-completions.js';
import { CallerResources } from './caller-resources.js';

export interface ViewParts {
  readonly authorizer: Authorizer;
  readonly catalog: Catalog;
  readonly hasStore: boolean;
  /** Audits the denial of a resource inside a reply. */
  readonly recordInReply: (request: Known, verdict: Verdict) => void;
}

interface RequestDetails {
  readonly exchange: Exchange;
  /** On a stream that carries the answers to a whole session. */
  readonly asked?: AskedCompletions;
  /** As the upstream knows it. */
  readonly session?: string | undefined;
  /** The request's JSON. Of a long one, only its id is left. */
  readonly text?: string | undefined;
}

/** The caller who gets one reply, judged by the policy in force as each part of it arrives. */
export class CallerView implements Recipient {
  /** On a listen stream, the notifications that the server has agreed to send. */
  acknowledged: unknown;
  readonly keepsPrivate: boolean;
  /** As far as the request tells. */
  readonly #caching: Caching;
  readonly #exchange: Exchange;
  readonly #asked: AskedCompletions | undefined;
  #resources: CallerResources | undefined;
  readonly #lookups: Lookups;
  /** Otherwise what is not in memory is hidden, and a task is recorded without waiting. */
  readonly #waitsForStore: boolean;
  readonly #parts: ViewParts;
  readonly #message: Message | undefined;
  readonly #requestText: string | undefined;
  #expects: ObjectKind | undefined;
  #calledTool: string | undefined;
  #view: { readonly policy: Policy; readonly toolResults: ToolResultView | undefined } | undefined;

  /** Without a message it is a GET, on which any reply may be resumed. */
  constructor(
    parts: ViewParts,
    identity: Identity,
    message: Message | undefined,
    { exchange, asked, session, text }: RequestDetails,
  ) {
    this.#exchange = exchange;
    this.#asked = asked;
    this.#requestText = text;
    this.#parts = parts;
    this.#message = message;
    this.#lookups = parts.authorizer.lookupsFor(identity, message, session);
    this.#calledTool = message?.method === TOOL.usedBy ? message.subjects[0]?.name : undefined;
    this.#expects = message?.methodClass?.role === 'list' ? message.methodClass.kind : undefined;
    this.#caching =
      message?.method === 'server/discover' ? 'as-sent' : message ? parts.authorizer.cachingOf(message) : 'private';
    this.keepsPrivate = this.#caching === 'private';
    this.#waitsForStore = parts.hasStore && this.#mayNeedStore;
  }

  get identity(): Identity {
    return this.#lookups.identity;
  }

  /** A read that shared caches may keep is private until its result has shown to hold nothing else. */
  get caching(): Caching {
    return this.resources?.mayBeShared && !this.#resources?.holdsOnlyRequested ? 'private' : this.#caching;
  }

  /** The upstream's caching headers are dropped, whatever the reply turns out to hold. */
  get replacesCaching(): boolean {
    return this.#caching !== 'as-sent' && this.setsCaching;
  }

  /** Postern's Cache-Control replaces the upstream's. */
  get setsCaching(): boolean {
    const message = this.#message;
    return (message?.methodClass?.role === 'list' || message?.method === RESOURCE.usedBy) && this.caching !== 'as-sent';
  }

  get resources(): ResourceView | undefined {
    const { authorizer } = this.#parts;
    const { deniesResources, tellsUrisApart } = authorizer.policy;
    const message = this.#message;
    if (!deniesResources && !(tellsUrisApart && (message?.completes || this.#asked?.hasTemplates))) return undefined;
    const mayBeShared = message?.method === RESOURCE.usedBy && !this.keepsPrivate;
    this.#resources ??= new CallerResources(authorizer, this.#lookups, message, this.#asked, mayBeShared);
    return this.#resources;
  }

  get expects(): ObjectKind | undefined {
    return this.#expects;
  }

  /** For an error page or an acknowledgement, which is neither the list nor the tool's result that was asked for. */
  expectNoAnswer(): void {
    this.#expects = undefined;
    this.#calledTool = undefined;
    this.#view = undefined;
  }

  beginMessage(): void {
    if (this.#waitsForStore) this.#lookups.restart();
  }

  endMessage(): void {
    for (const verdict of this.#resources?.takeDenials() ?? []) {
      this.#parts.recordInReply({ exchange: this.#exchange, identity: this.identity, message: this.#message }, verdict);
    }
  }

  fetchMissing(): Promise<boolean> | undefined {
    const lookups = this.#lookups;
    // The message will be edited again, with what is missing now.
    if (this.#waitsForStore && lookups.mustFetch) this.#resources?.takeDenials();
    return this.#waitsForStore && lookups.mustFetch ? lookups.fetch().then(() => !lookups.failed) : undefined;
  }

  /** Why `fetchMissing` failed, unless that was the store. */
  get outage(): string | undefined {
    return this.#lookups.outage;
  }

  get toolResults(): ToolResultView | undefined {
    const { policy } = this.#parts.authorizer;
    if (policy.resultFilters === undefined) return undefined;
    if (this.#view?.policy !== policy) {
      const filters = itemFiltersFor(policy, this.#lookups.identity, this.#calledTool, this.#lookups);
      const ofAnyTool = this.#message === undefined || this.#message.subjects[0]?.type === 'task';
      this.#view = { policy, toolResults: filters && { filters, ofAnyTool } };
    }
    return this.#view.toolResults;
  }

  get #mayNeedStore(): boolean {
    const message = this.#message;
    if (this.resources && this.#parts.authorizer.policy.listsReadAcl) return true;
    if (this.#expects) return this.#expects === TASK || this.#parts.authorizer.policy.listsReadAcl;
    return (
      message === undefined || message.methodClass?.role === 'listen' || message.takesTasks || this.#resultReadsAcl
    );
  }

  /** The checks on the items of the result that was asked for may read ACL entries. */
  get #resultReadsAcl(): boolean {
    const view = this.toolResults;
    if (view === undefined || this.#parts.authorizer.policy.aclTypes.size === 0) return false;
    return view.ofAnyTool || view.filters.some(({ expected }) => expected);
  }

  maySeeListed(kind: ObjectKind, name: string, item: string): boolean {
    // Only from a list that was asked for: another result may echo what a caller sent.
    if (kind === this.expects) this.#parts.catalog.learn(kind, name);
    return this.#parts.authorizer.maySeeListed(
      this.#lookups,
      kind,
      name,
      item,
      kind === this.expects || !this.#message,
    );
  }

  mayHearOf(kind: ObjectKind, name: string): boolean {
    return this.#parts.authorizer.mayHearOf(this.#lookups, kind, name);
  }

  taskCreated(taskId: string): void {
    const name = this.#message?.method === TOOL.usedBy ? this.#message.subjects[0]?.name : undefined;
    if (name !== undefined) {
      const { params } = JSON.parse(this.#requestText ?? '{}');
      this.#lookups.recordTask(taskId, { name, args: params && (params.arguments ?? {}) });
    } else if (this.#lookups.ownership(taskId) === 'unknown') {
      // A replay must not take a task from its owner.
      this.#lookups.recordTask(taskId);
    }
  }

  observe(message: unknown): void {
    if (this.#message?.method === 'initialize') {
      const capabilities = valueAt(message, 'result', 'capabilities');
      if (capabilities !== undefined) this.#parts.catalog.announced.declare(capabilities);
    } else if (valueAt(message, 'method') === 'notifications/subscriptions/acknowledged') {
      this.acknowledged = valueAt(message, 'params', 'notifications');
    } else if (valueAt(message, 'method') === 'notifications/tools/list_changed') {
      this.#parts.authorizer.toolsChanged();
    }
  }
}
