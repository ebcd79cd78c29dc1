import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';

export const ISSUER = 'https://issuer.bench.test/';
export const AUDIENCE = 'https://mcp.bench.test/mcp';
export const USERS_AND_RULES = 1000;
const TEAMS = 50;

export interface Call {
  readonly method: 'POST';
  readonly headers: Record<string, string>;
  readonly body: string;
}

export interface Workload {
  readonly jwks: object;
  readonly policy: { readonly version: number; readonly rules: readonly object[] };
  /** One for each user. */
  readonly calls: readonly Call[];
  /** That user's call, with a token that nobody has seen. */
  withNewToken(user: number): Promise<Call>;
}

/** Each user has an RS256 token and calls the tool that the rule of the same number admits. */
export async function makeWorkload(size: number, toolOf = numberedTool, rules = size): Promise<Workload> {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const header = { alg: 'RS256', kid: 'bench' };
  const numbers = Array.from({ length: size }, (_, n) => n);
  const sign = (n: number, jti?: string): Promise<string> =>
    new SignJWT({ email: `user-${n}@bench.test`, azp: 'editor', groups: ['staff', team(n)], scope: 'openid mcp', jti })
      .setProtectedHeader(header)
      .setIssuer(ISSUER)
      .setAudience(AUDIENCE)
      .setSubject(userId(n))
      .setIssuedAt()
      .setExpirationTime('1d')
      .sign(privateKey);
  return {
    jwks: { keys: [{ ...(await exportJWK(publicKey)), ...header }] },
    policy: { version: 1, rules: Array.from({ length: rules }, (_, n) => rule(n, toolOf(n))) },
    calls: await Promise.all(numbers.map(async (n) => call(n, toolOf(n), await sign(n)))),
    withNewToken: async (n) => call(n, toolOf(n), await sign(n, randomUUID())),
  };
}

export function withArguments(call: Call, more: object): Call {
  const message = JSON.parse(call.body);
  Object.assign(message.params.arguments, more);
  return { ...call, body: JSON.stringify(message) };
}

export function userId(n: number): string {
  return `user-${n}`;
}

function numberedTool(n: number): string {
  return `service${n}_get`;
}

function team(n: number): string {
  return `team-${n % TEAMS}`;
}

/** Half of the rules name a prefix, and one in ten has a condition on the arguments. */
function rule(n: number, tool: string): object {
  return {
    effect: 'allow',
    tools: [n % 2 === 0 ? tool : tool.replace(/_get$/, '_*')],
    who: [`group:${team(n)}`],
    when: n % 10 === 9 ? 'args.limit <= 100' : undefined,
  };
}

function call(id: number, name: string, token: string): Call {
  const params = { name, arguments: { query: 'open tickets', limit: 10 } };
  return {
    method: 'POST',
    headers: {
      authorization: `Bearer ${token}`,
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
      'mcp-protocol-version': '2025-11-25',
    },
    body: JSON.stringify({ jsonrpc: '2.0', id, method: 'tools/call', params }),
  };
}
