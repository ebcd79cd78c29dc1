import { normalPrincipal, Roles } from '../../policy/principals.js';
import type { PolicyDocument } from '../../policy/schema.js';
import { Cover } from './cover.js';
import { admits, EVERYONE, type Mention, mentionsOf, type Section } from './mentions.js';

/** What a policy's entries come to, for all callers and arguments at once. */
export class Survey {
  readonly document: PolicyDocument;
  readonly mentions: readonly Mention[];
  readonly allowList: Cover;
  /** As if each were for every caller. */
  readonly allowRules: Cover;
  readonly denyList: Cover;
  /** Those without a condition. */
  readonly denyRules: Cover;
  /** What admits somebody, as far as can be told. */
  readonly admitting: ReadonlySet<Mention>;
  readonly #roles: Roles;
  readonly #openRoles: ReadonlySet<string>;

  constructor(document: PolicyDocument) {
    this.document = document;
    this.mentions = mentionsOf(document);
    const roles = Object.entries(document.roles ?? {});
    this.#roles = new Roles(roles.map(([role, members]) => [role, members.map(normalPrincipal)]));
    this.#openRoles = this.#roles.expand(['anyone']);
    this.allowList = new Cover(this.in('allowList'));
    this.allowRules = new Cover(this.in('allowRule').map((rule) => ({ ...rule, who: EVERYONE })));
    this.denyList = new Cover(this.in('denyList'));
    this.denyRules = new Cover(this.in('denyRule').filter(({ isConditional }) => !isConditional));
    this.admitting = new Set(this.mentions.filter((mention) => admits(mention) && !this.overruling(mention)));
  }

  in(section: Section): Mention[] {
    return this.mentions.filter((mention) => mention.section === section);
  }

  /** What every caller who is `principal` also is. */
  implied(principal: string): string[] {
    return [...this.#roles.expand([principal, 'anyone', ...(this.#openRoles.has(principal) ? [] : ['authenticated'])])];
  }

  /** A deny rule that applies whenever `mention` does. */
  denyRuleOver(
    mention: Pick<Mention, 'type' | 'globs' | 'who'>,
    counts?: (rule: Mention) => boolean,
  ): Mention | undefined {
    const rules = mention.who.map((principal) => this.denyRules.of(mention, this.implied(principal), counts));
    return rules.every(Boolean) ? rules[0] : undefined;
  }

  /** The denial that always outranks an allow. */
  overruling(allow: Mention): Mention | undefined {
    return this.denyRuleOver(allow) ?? (isException(allow) ? undefined : this.denyList.of(allow));
  }
}

/** Whether it outranks the deny list and the trees. */
export function isException({ section, isLiteral }: Mention): boolean {
  return section === 'allowRule' && isLiteral;
}
