// Where oidc-provider keeps each of its models. Tokens live in their grant's row, so one write changes or ends them all.
import { type Adapter, type AdapterPayload, type ClientMetadata, errors } from 'oidc-provider';
import * as z from 'zod';
import { OAUTH_ACTOR } from '../../sharing/grants/grants.js';
import { digest, type Grant } from '../../sharing/grants/records.js';
import { RecordFormat } from '../../sharing/stored-record.js';
import type { Store } from '../../store/store.js';
import type { OAuthParts } from './parts.js';
import { scopesIn, withBase } from './scopes.js';
import { parseToken } from './tokens.js';

/** Of each kind, in one grant. Several windows of a client may each hold their own. */
const MAX_TOKENS = 32;
const SHORT_LIVED = new RecordFormat(1, z.object({ payload: z.record(z.string(), z.unknown()).optional() }));

const nothing = async (): Promise<undefined> => undefined;
const KEEPS_NOTHING: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

const seconds = (time: number): number => Math.floor(time / 1000);
const grantGone = (): Error => new errors.InvalidGrant('the grant has ended');

/** Flows in progress. They last minutes, so they are kept outside the tables. */
function shortLived(store: Store, model: string): Adapter {
  const keyOf = (id: string): string => `oauth:${model}:${id}`;
  return {
    ...KEEPS_NOTHING,
    // The store hashes the key, and the payload must not give the id away either.
    upsert: (id, payload, lifetime = 1) =>
      store.remember(keyOf(id), SHORT_LIVED.write({ payload: { ...payload, jti: undefined } }), lifetime * 1000),
    async find(id) {
      const [text] = await store.recall([keyOf(id)]);
      const payload = text && SHORT_LIVED.read(text, `A stored OAuth ${model}`).payload;
      return payload ? { ...payload, jti: id } : undefined;
    },
    destroy: (id) => store.remember(keyOf(id), SHORT_LIVED.write({}), 1),
  };
}

/** A grant has one code, so the grant's row says whether that has been redeemed. */
function codes({ fleet, grants }: OAuthParts): Adapter {
  const kept = shortLived(fleet.store, 'code');
  return {
    ...kept,
    async consume(id) {
      const { grantId = '' } = (await kept.find(id)) || {};
      const first = await grants.rows.update(grantId, (grant) =>
        grant && grant.usedAt === undefined ? { ...grant, usedAt: Date.now() } : undefined,
      );
      if (first) return;
      await grants.end(OAUTH_ACTOR, grantId, 'its authorization code was used twice');
      throw new errors.InvalidGrant('authorization code already consumed');
    },
  };
}

/** Adds a token, drops those that have expired or are too many, and lets the grant last as long as its tokens. */
function withToken(grant: Grant, added: Partial<Pick<Grant, 'accessTokens' | 'refreshTokens'>>, grace: number): Grant {
  const now = Date.now();
  const live = <T extends { expiresAt: number; usedAt?: number | undefined }>(tokens: T[]): T[] =>
    tokens.filter(({ expiresAt, usedAt = now }) => expiresAt > now && usedAt + grace >= now).slice(-MAX_TOKENS);
  const accessTokens = live([...grant.accessTokens, ...(added.accessTokens ?? [])]);
  const refreshTokens = live([...grant.refreshTokens, ...(added.refreshTokens ?? [])]);
  const expiresAt = Math.max(grant.expiresAt, ...[...accessTokens, ...refreshTokens].map((token) => token.expiresAt));
  return { ...grant, accessTokens, refreshTokens, expiresAt, usedAt: now };
}

function tokens({ grants, resources, settings }: OAuthParts, kind: 'at' | 'rt'): Adapter {
  const grace = settings.refreshGrace;
  return {
    ...KEEPS_NOTHING,
    async upsert(value, { grantId = '', scope }, lifetime = 1) {
      const token = { hash: digest(value), expiresAt: Date.now() + lifetime * 1000 };
      const added =
        kind === 'at' ? { accessTokens: [{ ...token, scopes: scopesIn(scope) }] } : { refreshTokens: [token] };
      if (!(await grants.rows.update(grantId, (grant) => grant && withToken(grant, added, grace)))) throw grantGone();
    },
    async find(text): Promise<AdapterPayload | undefined> {
      const parsed = parseToken(kind, text);
      const grant = parsed && (await grants.rows.get(parsed.grantId));
      if (!parsed || !grant) return undefined;
      const { user: accountId, clientId, resource } = grant;
      const common = { jti: text, grantId: parsed.grantId, accountId, clientId, iat: seconds(grant.createdAt) };
      if (kind === 'at') {
        const token = grant.accessTokens.find(({ hash }) => hash === parsed.hash);
        return token && { ...common, exp: seconds(token.expiresAt) };
      }
      if (!parsed.isFrom(grant)) return undefined;
      // One that the grant issued and no longer lists was replaced some time ago.
      const token = grant.refreshTokens.find(({ hash }) => hash === parsed.hash);
      const consumed = !token || (token.usedAt !== undefined && Date.now() >= token.usedAt + grace);
      // Some clients repeat at a refresh all that they first asked for. They get no more than was granted.
      const prefix = resources.find(resource)?.scopePrefix ?? '';
      const asked = grant.asked.flatMap((name) => (prefix ? [name, prefix + name] : name));
      const scope = withBase([...asked, 'openid', 'offline_access']);
      return { ...common, exp: seconds((token ?? grant).expiresAt), resource, scope, consumed };
    },
    async consume(text) {
      const { grantId = '', hash } = parseToken(kind, text) ?? {};
      const mark = (token: Grant['refreshTokens'][number]): typeof token =>
        token.hash === hash ? { usedAt: Date.now(), ...token } : token;
      await grants.rows.update(grantId, (grant) => grant && { ...grant, refreshTokens: grant.refreshTokens.map(mark) });
    },
  };
}

/** The consent page creates grants, so oidc-provider only reads and ends them. */
function grantsOf({ grants }: OAuthParts, routeOf: () => string | undefined): Adapter {
  return {
    ...KEEPS_NOTHING,
    async find(id) {
      const grant = await grants.rows.get(id);
      if (!grant) return undefined;
      const { user: accountId, clientId, resource, scopes, createdAt, expiresAt } = grant;
      const times = { iat: seconds(createdAt), exp: seconds(expiresAt) };
      return { jti: id, accountId, clientId, resources: { [resource]: withBase(scopes) }, ...times };
    },
    destroy: (id) =>
      grants.end(OAUTH_ACTOR, id, routeOf() === 'revocation' ? 'the client revoked it' : 'a refresh token was reused'),
  };
}

/** `routeOf` names the endpoint that is being served. */
export function adapterOf(parts: OAuthParts, routeOf: () => string | undefined): (model: string) => Adapter {
  const { fleet, clients } = parts;
  const adapters: Record<string, Adapter> = {
    AccessToken: tokens(parts, 'at'),
    AuthorizationCode: codes(parts),
    Client: {
      ...KEEPS_NOTHING,
      find: (id) => clients.find(id),
      upsert: (id, metadata) => clients.add(id, metadata as ClientMetadata),
    },
    Grant: grantsOf(parts, routeOf),
    Interaction: shortLived(fleet.store, 'interaction'),
    RefreshToken: tokens(parts, 'rt'),
    ReplayDetection: shortLived(fleet.store, 'assertion'),
  };
  // There is no Session: people have Postern's own sign-in, and are asked for their consent every time.
  return (model) => adapters[model] ?? KEEPS_NOTHING;
}
