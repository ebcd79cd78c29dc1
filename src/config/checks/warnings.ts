import type { Policy } from '../../policy/policy.js';
import type { Config } from '../config.js';
import { originOf } from '../policy/policy-origin.js';
import { isLoopback } from '../schema/address.js';

/** What is valid, but seldom meant. */
export function configWarnings(config: Config): string[] {
  const { listen, publicUrl, secret, store, admins, auth, servers } = config;
  const exposed = !isLoopback(listen.host);
  const doubts: [applies: unknown, warning: string][] = [
    [exposed && auth.anonymous, 'auth.anonymous lets anyone who can reach the listen address use the policy'],
    [exposed && publicUrl?.startsWith('http:'), 'publicUrl is not https, so tokens travel in the clear'],
    [exposed && !secret && !store, 'without secret, MCP sessions end at a restart and cannot move between replicas'],
    [config.adminScope && !admins, 'adminScope has no effect without admins, which turns on the sharing API'],
    ...trustDoubts(config),
    ...servers.map(({ name, path }): [unknown, string] => [
      publicUrl?.endsWith(path),
      `publicUrl already ends in the path of ${name}, so clients must use ${publicUrl}${path}`,
    ]),
    ...servers.map(({ name, policy }): [unknown, string] => [
      admins && !auth.oauth && policy !== 'store' && policy.initial.aclTypes.size === 0,
      `${name} can be shared, but its policy reads no ACL, so sharing changes nothing; add server: { acl: VIEW }`,
    ]),
  ];
  return [
    ...doubts.filter(([applies]) => applies).map(([, warning]) => warning),
    ...servers.flatMap(({ name, policy }) =>
      (policy === 'store' ? [] : policyWarnings(policy.initial)).map((warning) => `${name}: ${warning}`),
    ),
  ];
}

function trustDoubts({ publicUrl, secret, store, auth, servers }: Config): [applies: unknown, warning: string][] {
  const derives = servers.some(({ assertion }) => assertion && !assertion.keyFile);
  const issuers = auth.jwt.length + (auth.introspection ? 1 : 0);
  return [
    [derives && !secret && !store, 'without secret or keyFile, each replica and each start has its own assertion key'],
    [
      derives && secret?.some(({ length }) => length < 32),
      'secret is short, and guesses can be tested against the published assertion key; use: openssl rand -hex 32',
    ],
    ...servers.map(({ name, tokenExchange }): [unknown, string] => [
      tokenExchange && !tokenExchange.issuer && issuers > 1,
      `${name} shows the tokens of every issuer to one provider; set tokenExchange.issuer`,
    ]),
    ...servers.map(({ name, auth: own }): [unknown, string] => [
      auth.oauth && own?.issuers && !own.issuers.includes(publicUrl ?? ''),
      `auth.issuers of ${name} does not keep out people who connect through auth.oauth; have its policy say who is let in, and add publicUrl to the list`,
    ]),
  ];
}

export function policyWarnings(policy: Policy): string[] {
  const shadow = policy.shadow ? ['the policy is in shadow mode: what it would deny is logged, and passes'] : [];
  return [...shadow, ...(originOf(policy)?.warnings ?? [])];
}
