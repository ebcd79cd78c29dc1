import type { Authorizer } from '../../access/authorizer.js';
import type { Lookups } from '../../access/decision-context.js';
import type { Verdict } from '../../audit/write/line.js';
import { fillTemplate } from '../../mcp/completion.js';
import type { Message } from '../../mcp/message.js';
import { RESOURCE, TEMPLATE } from '../../mcp/methods.js';
import type { ResourceView } from '../../mcp/reply/resource-editor.js';
import { decideCarried } from '../../policy/carried-resources.js';
import { passes } from '../../policy/decision.js';
import type { AskedCompletions } from './asked-completions.js';

/** One reply must not fill the audit's queue. */
const MAX_AUDITED = 100;

/** Judges the resources inside one reply, and keeps its denials for the audit. */
export class CallerResources implements ResourceView {
  readonly requested: string | undefined;
  /** The result has been seen, and holds nothing but the resource that was asked for. */
  holdsOnlyRequested = false;
  readonly #denials = new Map<string, Verdict>();

  constructor(
    private readonly authorizer: Authorizer,
    private readonly lookups: Lookups,
    private readonly message: Message | undefined,
    private readonly asked: AskedCompletions | undefined,
    readonly mayBeShared: boolean,
  ) {
    this.requested = message?.method === RESOURCE.usedBy ? message.subjects[0]?.name : undefined;
  }

  mayReceive(uri: string): boolean {
    const { policy } = this.authorizer;
    if (uri === this.requested || !policy.deniesResources) return true;
    const decision = decideCarried(policy, this.lookups.identity, uri, this.lookups);
    if (decision.decision === 'deny' && this.#denials.size < MAX_AUDITED) {
      this.#denials.set(uri, { decision, type: 'resource', name: uri, inReply: true });
    }
    return passes(decision);
  }

  maySuggest(value: string, id: unknown): boolean {
    const { authorizer, lookups, message } = this;
    const { policy } = authorizer;
    const questions = message?.methodClass?.role === 'complete' ? [message.completes] : this.asked?.with(id);
    const passesUnjudged = (): boolean =>
      !policy.deniesResources ||
      policy.callers.of(lookups.identity).trusted ||
      (policy.shadow && policy.trees.all.length === 0);
    if (questions === undefined) return passesUnjudged();
    return questions.every((question) => {
      if (question === undefined) return true;
      const filled = fillTemplate(question, value);
      if (filled === undefined || filled.isUnplaced) return passesUnjudged();
      return authorizer.maySeeListed(lookups, filled.uri.includes('{') ? TEMPLATE : RESOURCE, filled.uri, '', false);
    });
  }

  sawResult(holdsOthers: boolean): void {
    this.holdsOnlyRequested = !holdsOthers;
  }

  takeDenials(): Verdict[] {
    const denials = [...this.#denials.values()];
    this.#denials.clear();
    return denials;
  }
}
