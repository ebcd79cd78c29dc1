import type { ServerConfig } from '../../config/config.js';
import type { Exchange } from '../../http/exchange.js';
import { HOP_BY_HOP } from '../../http/hop-by-hop.js';
import type { Identities } from '../../identity/identities.js';
import type { Identity } from '../../policy/identity.js';
import type { Assertions } from '../credentials/assertions.js';
import { identityHeaders } from './identity-headers.js';

/**
 * Headers that Postern sets itself, or that could make the upstream run a different request from the one that was
 * authorized.
 */
const WITHHELD = [
  ...HOP_BY_HOP,
  'accept-encoding',
  'expect',
  'forwarded',
  'host',
  'mcp-session-id',
  'origin',
  'range',
  'x-http-method',
  'x-http-method-override',
  'x-method-override',
  'x-original-url',
  'x-request-id',
  'x-rewrite-url',
];
const WITHHELD_FAMILIES = /^x-(?:postern|forwarded)-/;
/** Other names for the client's address, which it must not choose where `trustedProxies` says what it is. */
const NAMES_ADDRESS =
  /^(?:x-real-ip|(?:x-|true-|x-cluster-|fastly-)?client-ip|cf-connecting-ip|x-original-forwarded-for|x-forwarded|forwarded-for|x-envoy-external-address)$/;
/** Checked under these spellings only. */
const CHECKED = /^(?:mcp-(?:method|name|protocol-version)$|content-)/;

interface Extras {
  /** The session id as the upstream knows it. */
  readonly session?: string | undefined;
  /** The `Authorization` header that a token exchange gave. */
  readonly exchanged?: string | undefined;
}

/** Where requests carry credentials that are meant for Postern alone, beside `Authorization`. */
export type OwnCredentials = Pick<Identities, 'stripCookies' | 'apiKeyHeader'>;

/** Builds the headers of one server's upstream requests. */
export class RequestHeaders {
  readonly #withheld: ReadonlySet<string>;
  readonly #fixed: readonly string[];
  readonly #origin: string | undefined;
  readonly #stripCookies: Identities['stripCookies'];
  readonly #assertions: Assertions | undefined;
  readonly #forwardToken: boolean;
  readonly #isHttps: boolean;
  readonly #callers = new WeakMap<Identity, readonly string[]>();

  constructor(
    { url, headers, forwardToken }: Pick<ServerConfig, 'url' | 'headers' | 'forwardToken'>,
    { stripCookies, apiKeyHeader }: OwnCredentials,
    assertions?: Assertions,
  ) {
    this.#assertions = assertions;
    this.#forwardToken = forwardToken;
    this.#isHttps = url.protocol === 'https:';
    this.#stripCookies = 'cookie' in headers ? undefined : stripCookies;
    const configured = Object.keys(headers).map(dashed);
    this.#withheld = new Set([
      ...WITHHELD,
      ...configured,
      'authorization',
      ...(apiKeyHeader ? [dashed(apiKeyHeader)] : []),
      ...(stripCookies ? ['cookie'] : []),
    ]);
    this.#fixed = Object.entries({ ...headers, 'accept-encoding': 'identity' }).flat();
    this.#origin = 'origin' in headers ? undefined : url.origin;
  }

  /** Names and values in turn. Of a repeated header, the upstream gets the one value that Postern read. */
  build(
    { req, requestId, ip, hasVerifiedIp }: Exchange,
    identity: Identity,
    { session, exchanged }: Extras = {},
  ): string[] {
    const headers = [...this.#forCaller(identity), 'x-request-id', requestId];
    const assertion = this.#assertions?.of(identity);
    if (assertion !== undefined) headers.push('x-postern-assertion', assertion);
    // An API key is Postern's own secret, and holds for every server.
    const authorization = this.#forwardToken && identity.auth !== 'api_key' ? req.headers.authorization : exchanged;
    if (authorization !== undefined) headers.push('authorization', authorization);
    const { connection, cookie, origin } = req.headers;
    const perHop = connection === undefined || connection === 'keep-alive' ? undefined : listOf(connection);
    for (const name in req.headers) {
      if (hasVerifiedIp && NAMES_ADDRESS.test(dashed(name))) continue;
      if (this.#passes(name) && !perHop?.includes(name)) headers.push(name, String(req.headers[name]));
    }
    const otherCookies = cookie && this.#stripCookies?.(cookie);
    if (otherCookies) headers.push('cookie', otherCookies);
    if (session !== undefined) headers.push('mcp-session-id', session);
    const forwardedFor = hasVerifiedIp ? ip : req.headers['x-forwarded-for'];
    if (forwardedFor !== undefined && !this.#withheld.has('x-forwarded-for'))
      headers.push('x-forwarded-for', String(forwardedFor));
    const proto = this.#withheld.has('x-forwarded-proto') ? undefined : req.headers['x-forwarded-proto'];
    // An https upstream that is told `http` redirects to itself.
    if (proto !== undefined && (!this.#isHttps || proto === 'https')) headers.push('x-forwarded-proto', String(proto));
    // Postern has checked the origin. The upstream may check it against its own.
    if (origin !== undefined && this.#origin !== undefined) headers.push('origin', this.#origin);
    return headers;
  }

  #passes(name: string): boolean {
    if (name === 'content-type' || name === 'accept' || name === 'mcp-protocol-version') return true;
    if (this.#withheld.has(name)) return false;
    const read = dashed(name);
    return !WITHHELD_FAMILIES.test(read) && (read === name || !(this.#withheld.has(read) || CHECKED.test(read)));
  }

  #forCaller(identity: Identity): readonly string[] {
    let headers = this.#callers.get(identity);
    if (headers === undefined) {
      headers = [...this.#fixed, ...identityHeaders(identity)];
      this.#callers.set(identity, headers);
    }
    return headers;
  }
}

/** CGI-style servers read `_`, and PHP also `.`, as `-`. */
function dashed(name: string): string {
  return name.replace(/[_.]/g, '-');
}

/** Without the headers that Postern checked, which a client may not have it remove. */
function listOf(connection: string): string[] {
  return connection
    .split(',')
    .map((name) => name.trim().toLowerCase())
    .filter((name) => !CHECKED.test(name));
}
