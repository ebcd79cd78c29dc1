import { expect } from 'vitest';
import { CONSOLE_CONFIG } from '../console/support.js';
import type { Json } from '../support/json.js';
import { type Postern, type PosternOptions, startPostern } from '../support/postern.js';
import { type RedisOptions, startRedis } from '../support/redis.js';
import { call, eventually } from '../support/rig.js';
import { post, send } from '../support/rpc.js';
import { createSigner } from '../support/tokens.js';
import { startUpstream } from '../support/upstream.js';

const signer = createSigner();
export const token = (sub: string, more = {}) => signer.token({ sub, ...more });
export const approver = (sub = 'boss', groups = ['finance']) => token(sub, { groups, scope: 'admin' });
export const metaOf = (answer: Json) => answer.result?._meta?.['postern/approval'];

/** Redis, an upstream and a first replica. Calls carry their user's name as an argument. */
export async function startSite(policy: object, config: object = {}, redisOptions: RedisOptions = {}) {
  const [redis, upstream] = await Promise.all([startRedis(redisOptions), startUpstream()]);
  const replicas: Postern[] = [];
  const addReplica = async (options: PosternOptions = {}) => {
    const replica = await startPostern({
      upstream: upstream.url,
      policy,
      config: { ...CONSOLE_CONFIG, store: redis.config, adminScope: 'admin', ...config },
      files: { 'jwks.json': JSON.stringify(signer.jwks) },
      ...options,
    });
    replicas.push(replica);
    return replica;
  };
  const first = await addReplica();
  const api = (as: string, path: string, body?: object, method?: string) =>
    send(new URL(path, first.url).href, { token: as, body, method });
  const inboxOf = async (as: string): Promise<Json[]> => (await api(as, '/admin/approvals')).json.approvals;
  return {
    redis,
    upstream,
    first,
    addReplica,
    api,
    inboxOf,
    ask: async (user: string, tool: string, args: object = {}, at = first): Promise<Json> =>
      (await post(at.url, call(tool, { user, ...args }), { token: token(user) })).json,
    approve: (id: string, as = approver(), terms = {}) =>
      api(as, `/admin/approvals/${id}`, { decision: 'approve', ...terms }),
    /** The id of the user's pending request, once there is one other than `known`. */
    pendingOf: (user: string, known?: string): Promise<string> =>
      eventually(async () => {
        const found = (await inboxOf(token(user))).find(({ id, status }) => status === 'pending' && id !== known);
        return found?.id ?? expect.fail(`${user} has no pending request`);
      }),
    runsOf: (user: string) =>
      upstream.received.filter(({ message }) => message?.params?.arguments?.user === user).length,
    async stop() {
      await Promise.all(replicas.map((replica) => replica.stop()));
      await Promise.all([upstream.close(), redis.stop()]);
    },
  };
}

export type Site = Awaited<ReturnType<typeof startSite>>;
