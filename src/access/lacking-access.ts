import type { Message } from '../mcp/message.js';
import { FAILS_SERVER } from '../policy/decide.js';
import type { Decision } from '../policy/decision.js';
import { evaluate } from '../policy/evaluate.js';
import type { Identity } from '../policy/identity.js';
import { PERMISSION_BITS, SERVER_TYPE } from '../policy/permissions.js';
import { Trace } from '../policy/trace.js';
import type { Authorizer } from './authorizer.js';

const MAX_ID_LENGTH = 512;

interface Lack {
  readonly type: string;
  readonly id: string;
  readonly bit: number;
}

/** Evaluates again, from the entries that the denial has just fetched, to see which of them fell short. */
function lackBehind(
  authorizer: Authorizer,
  identity: Identity,
  message: Message | undefined,
  denial: Decision,
): Lack | undefined {
  const { policy } = authorizer;
  const lookups = authorizer.lookupsFor(identity);
  const bitsOf = lookups.aclBits.bind(lookups);
  const reads: { type: string; id: string; bits: number | undefined }[] = [];
  lookups.aclBits = (type, id) => {
    const bits = bitsOf(type, id);
    reads.push({ type, id, bits });
    return bits;
  };
  const trace = new Trace();
  evaluate(policy, identity, message, lookups, trace);
  const failed = [...trace.requirements.values()].flat().filter(({ reason }) => reason === 'acl');
  const inner = denial.innerTools?.flatMap((name) => policy.names.tool.match(name)) ?? [];
  const requirements = [
    ...failed.map(({ requirement }) => requirement),
    ...inner.flatMap((slot) => slot.requirements ?? []),
  ];
  for (const { type, bit } of requirements.flatMap(({ acl }) => acl ?? [])) {
    const read = reads.find((each) => each.type === type && !((each.bits ?? 0) & bit));
    if (read) return { type, id: read.id, bit };
  }
  return undefined;
}

/** The console's page to ask for the bit that a denial lacked. It is the same whether or not the resource exists. */
export function accessRequestLink(
  { authorizer, serverId, baseUrl }: { authorizer: Authorizer; serverId: string; baseUrl: string },
  { identity, message }: { identity?: Identity; message?: Message | undefined },
  denial: Decision,
): string | undefined {
  if (denial.reason !== 'acl' || identity?.id === undefined) return undefined;
  const lack =
    denial === FAILS_SERVER
      ? { type: SERVER_TYPE, id: serverId, bit: authorizer.policy.serverBit }
      : lackBehind(authorizer, identity, message, denial);
  return lack && linkToAskFor(lack, baseUrl);
}

export function linkToAskFor({ type, id, bit }: Lack, baseUrl: string): string | undefined {
  const permission = Object.entries(PERMISSION_BITS).find(([, each]) => each === bit)?.[0];
  if (!permission || id === '' || id.length > MAX_ID_LENGTH) return undefined;
  return `${baseUrl}/console/#/request?${new URLSearchParams({ type, id, permission })}`;
}
