import { normalPrincipal, roleNamedBy } from '../../policy/principals.js';
import type { PolicyDocument } from '../../policy/schema.js';
import { type Finding, finding } from './finding.js';

const ROLE_TEST = /(["'])([^"'\\]*)\1\s+in\s+user\.roles\b/g;
const MAY_READ_ROLES = /\broles\b|\buser\b(?!\.\w)/;

export function unusedRoles(document: PolicyDocument): Finding[] {
  const { roles = {}, trusted = [], rules = [], require = [], trees = [], approvals = [] } = document;
  const expressions = [
    ...[...rules, ...approvals].map(({ when }) => when),
    ...require.flatMap(({ when, claim, acl, resource }) => [when, claim?.id, acl?.id, resource]),
  ].flatMap((source) => source ?? []);
  // An expression that does more than test for a role by name could be after any of them.
  if (expressions.some((source) => MAY_READ_ROLES.test(source.replace(ROLE_TEST, '')))) return [];

  const rolesIn = (principals: readonly string[]): string[] =>
    principals.flatMap((principal) => roleNamedBy(normalPrincipal(principal)) ?? []);
  const used = new Set([
    ...rolesIn(trusted),
    ...[...rules, ...require].flatMap(({ who = [] }) => rolesIn(who)),
    ...require.flatMap(({ except = [] }) => rolesIn(except)),
    ...approvals.flatMap(({ who = [], by }) => rolesIn([...who, ...by])),
    ...trees.flatMap(({ owner, friends = [], nodes = {} }) =>
      rolesIn([owner, ...friends, ...Object.values(nodes).flatMap(({ agents = [] }) => agents)]),
    ),
    ...expressions.flatMap((source) => [...source.matchAll(ROLE_TEST)].map((match) => match[2] as string)),
  ]);
  const members = new Map(Object.entries(roles));
  for (const role of used) for (const inner of rolesIn(members.get(role) ?? [])) used.add(inner);

  const doubt = trees.length > 0 ? ", unless a tree's owner names it at run time" : '';
  return [...members.keys()]
    .filter((role) => !used.has(role))
    .map((role) => finding('unused_role', ['roles', role], `nothing uses this role${doubt}`));
}
