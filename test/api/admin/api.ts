import { expect } from 'vitest';
import { sharedFleet } from '../../fleet/fleet.js';
import { send } from '../../support/rpc.js';

const POLICY = {
  server: { acl: 'VIEW' },
  allow: { tools: ['echo', 'edit'] },
  require: [{ tools: ['edit'], acl: { type: 'doc', id: 'args.id', permission: 'EDIT' } }],
};

/** An item of a PUT, as in `item('group:dev', 3)`, `item('user:bob', 'owner')` or `item('public')`. */
export function item(principal, bits?) {
  const [principal_type, principal_id] = principal.split(':');
  return { principal_type, principal_id, [typeof bits === 'string' ? 'accessRoleId' : 'perm_bits']: bits };
}

export const flags = (...held) =>
  Object.fromEntries(['VIEW', 'EDIT', 'DELETE', 'SHARE'].map((name) => [name, held.includes(name)]));

export const refusal = (status, error, message = '') => ({
  status,
  json: { error, message: expect.stringContaining(message) },
});

/** The API of replicas on one Redis, whose admins are the user `root` and the group `ops`. */
export function sharedApi(replicas = 1) {
  const config = { admins: ['user:root', 'group:ops'], auth: { anonymous: true } };
  const fleet = sharedFleet({ replicas, policy: POLICY, config });
  let resources = 0;

  function as(user, claims = {}, replica = 0) {
    const ask = (method) => (path, body?, headers?) =>
      send(new URL(path, fleet.replicas[replica].url).href, {
        method,
        body,
        headers,
        token: user && fleet.as(user, claims),
      });
    return { get: ask('GET'), put: ask('PUT'), delete: ask('DELETE'), ask };
  }

  return {
    fleet,
    as,
    root: as('root'),
    /** The path of a new resource with these bits by principal. */
    async resource(bits = {}, kind = 'servers', id = `r${++resources}`) {
      const path = `/permissions/${kind}/${encodeURIComponent(id)}`;
      const updated = Object.entries(bits).map(([principal, held]) => item(principal, held));
      expect(await as('root').put(path, { updated })).toMatchObject({ status: 200 });
      return path;
    },
    async bitsAt(path) {
      const { entries } = (await as('root').get(`${path}/entries`)).json;
      return Object.fromEntries(
        entries.map(({ principalType: type, principalId: id, permBits }) => [id ? `${type}:${id}` : type, permBits]),
      );
    },
    /** Every replica's audit lines for changes made through the API. */
    changes: () => fleet.replicas.flatMap((one) => one.audit()).filter(({ event, auth }) => event && auth === 'jwt'),
  };
}
