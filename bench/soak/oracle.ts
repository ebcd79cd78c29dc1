// What may and must be allowed, worked out from the changes that the soak made. It uses none of Postern's code.

/** For a change in the store to reach every replica (four polls), and for an expired credential's stream to end. */
export const WINDOW_MS = 1000;
/** For a policy file: up to a second at rest, and the same four polls. */
const FILE_WINDOW_MS = 1000 + WINDOW_MS;
/** How long after a restart the service may still be unavailable. */
export const RECOVERY_MS = 3000;
export const TOOLS = ['read', 'write', 'red', 'blue', 'secret', 'unnamed'];
export type Colour = 'red' | 'blue';

export interface Verdict {
  /** Some state that could have been in force allows it. */
  readonly may: boolean;
  /** Every such state does. */
  readonly must: boolean;
}

const fixed = (holds: boolean): Verdict => ({ may: holds, must: holds });
export const all = (...verdicts: Verdict[]): Verdict => ({
  may: verdicts.every(({ may }) => may),
  must: verdicts.every(({ must }) => must),
});

/** A value over time. A new value is possible from the start of its change, the old one until the window closes. */
export class Timeline<T> {
  readonly #spans: { value: T; from: number; until: number }[];

  constructor(
    public current: T,
    private readonly windowMs = WINDOW_MS,
  ) {
    this.#spans = [{ value: current, from: 0, until: Infinity }];
  }

  async change(value: T, make: () => unknown): Promise<void> {
    const previous = this.#spans.at(-1);
    this.#spans.push({ value, from: Date.now(), until: Infinity });
    this.current = value;
    await make();
    if (previous) previous.until = Date.now() + this.windowMs;
  }

  is(wanted: T, from: number, to: number): Verdict {
    const possible = this.#spans.filter((span) => span.from <= to && span.until >= from);
    return {
      may: possible.some(({ value }) => value === wanted),
      must: possible.every(({ value }) => value === wanted),
    };
  }
}

export interface User {
  readonly id: string;
  readonly editor: boolean;
  readonly shared: Timeline<boolean>;
  readonly revoked: Timeline<boolean>;
}

export interface Token {
  readonly text: string;
  readonly id: string;
  readonly user: User;
  readonly expires: number;
  readonly revoked: Timeline<boolean>;
}

export interface Outage {
  readonly of: 'Redis' | 'upstream' | 'disk';
  readonly from: number;
  until: number;
}

export class Oracle {
  readonly colour = new Timeline<Colour>('red', FILE_WINDOW_MS);
  readonly outages: Outage[] = [];

  /** Why a caller is kept out for the whole of this time, if they are. */
  barred(token: Token, from: number, to: number): string | undefined {
    if (!token.user.revoked.is(false, from, to).may) return 'revoked user';
    if (!token.revoked.is(false, from, to).may) return 'revoked token';
    return token.user.shared.is(true, from, to).may ? undefined : 'not shared';
  }

  admits({ user, revoked }: Token, from: number, to: number): Verdict {
    return all(user.shared.is(true, from, to), user.revoked.is(false, from, to), revoked.is(false, from, to));
  }

  tool(user: User, name: string, from: number, to: number): Verdict {
    if (name === 'red' || name === 'blue') return this.colour.is(name, from, to);
    return fixed(name === 'read' || (name === 'write' && user.editor));
  }

  calm(from: number, to: number): boolean {
    return this.outages.every((outage) => to < outage.from || from > outage.until + RECOVERY_MS);
  }
}

/** The policy that `Oracle.tool` describes. */
export function policyText(colour: Colour): string {
  return `server: { acl: VIEW }
allow: { tools: [read, ${colour}, "sec*"] }
deny: { tools: [secret] }
rules: [{ effect: allow, tools: [write], who: ["group:editors"] }]
`;
}
