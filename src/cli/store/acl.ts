import type { Command } from 'commander';
import type { ServerConfig } from '../../config/config.js';
import { loadSettings } from '../../config/load.js';
import { SERVER_TYPE } from '../../policy/permissions.js';
import type { Policy } from '../../policy/policy.js';
import { finish } from '../../policy/steps.js';
import type { AclResource } from '../../sharing/acl/entry.js';
import { StoredPolicy } from '../../sharing/policies/stored.js';
import type { Store } from '../../store/store.js';
import {
  parseBits,
  parseEnd,
  parsePrincipal,
  parseResource,
  showBits,
  showPrincipal,
  showResource,
} from '../acl-arguments.js';
import { Declined } from '../declined.js';
import { examples } from '../help.js';
import { configPath, once } from '../options.js';
import { printList, printResult, warn } from '../output.js';
import { readAcl, withAcl } from '../with-acl.js';
import { type StoreCommandOptions, type StoreSession, storeCommand } from '../with-store.js';

interface AclOptions extends StoreCommandOptions {
  readonly force?: boolean;
  readonly for?: string;
  readonly principal?: string;
}

const FORMS = `
Arguments:
  resource    mcpServer:ID, or TYPE:ID for a type that a policy names
  principal   user:ID, group:NAME, or public for every signed-in caller`;
const PERMISSIONS = '  permission  viewer, editor, manager or owner; 1 to 15; or bits, as in VIEW,SHARE';

export function addAcl(program: Command): void {
  const acl = program
    .command('acl')
    .description('manage the ACL entries')
    .addHelpText('after', examples('acl grant mcpServer:files group:dev editor', 'acl list'));
  storeCommand(acl, 'grant <resource> <principal> <permission>', "set a principal's permission on a resource")
    .addHelpText('after', `${FORMS}\n${PERMISSIONS}`)
    .option('--for <duration>', 'let the entry expire after this long, such as 8h or 30d (default: never)', once)
    .option('--force', 'even if that demotes the last owner')
    .addHelpText(
      'after',
      examples(
        'acl grant mcpServer:files group:dev editor',
        'acl grant mcpServer:files user:alice VIEW,SHARE',
        'acl grant mcpServer:files user:bob viewer --for 8h',
      ),
    )
    .action(grant);
  storeCommand(acl, 'revoke <resource> <principal>', 'remove an entry')
    .option('--force', 'even that of the last owner')
    .addHelpText('after', FORMS)
    .addHelpText('after', examples('acl revoke mcpServer:files group:dev'))
    .action(revoke);
  storeCommand(acl, 'list [resource]', 'list entries')
    .option('--principal <principal>', 'only those of user:ID, group:NAME or public', once)
    .addHelpText('after', examples('acl list mcpServer:files', 'acl list --principal user:alice'))
    .action(list);
  // Loaded on demand, so that only these two load bson.
  storeCommand(acl, 'import <file>', 'add the entries in the output of mongoexport (- for stdin), all or none')
    .addHelpText('after', examples('acl import aclentries.jsonl'))
    .action(async (file: string, options: AclOptions) => (await import('./acl-transfer.js')).importAcl(file, options));
  storeCommand(acl, 'export [file]', 'write every entry as mongoexport would (default: to stdout)')
    .addHelpText('after', examples('acl export aclentries.jsonl'))
    .action(async (file: string | undefined, options: AclOptions) =>
      (await import('./acl-transfer.js')).exportAcl(file, options),
    );
}

function grant(on: string, to: string, permission: string, options: AclOptions): Promise<void> {
  const [resource, principal] = [parseResource(on), parsePrincipal(to)];
  checkPermission(permission, options);
  const expiresAt = options.for === undefined ? undefined : parseEnd(options.for);
  return withAcl(options, async (acl, session) => {
    const permBits = parseBits(permission, await acl.roleLookup(resource.resourceType));
    await acl.grant(session.actor, resource, principal, permBits, { force: options.force, expiresAt });
    const sentence = `${showPrincipal(principal)} has ${showBits(permBits)} on ${on}`;
    const result = { ...resource, ...principal, permBits, expiresAt };
    printResult(options, result, expiresAt ? `${sentence} until ${expiresAt}` : sentence);
    await warnIfUnread(session, resource);
  });
}

/** Bad usage must open no store. Only MongoDB can know a role that Postern does not. */
function checkPermission(permission: string, options: AclOptions): void {
  try {
    parseBits(permission);
  } catch (error) {
    if (loadSettings(configPath(options.config), process.env).acl === undefined) throw error;
  }
}

function revoke(on: string, from: string, options: AclOptions): Promise<void> {
  const [resource, principal] = [parseResource(on), parsePrincipal(from)];
  return withAcl(options, async (acl, { actor }) => {
    const changed = await acl.revoke(actor, resource, principal, { force: options.force });
    if (!changed) throw new Declined(`${showPrincipal(principal)} has no entry on ${on}`);
    const sentence = `Removed the entry of ${showPrincipal(principal)} on ${on}`;
    printResult(options, { ...resource, ...principal, changed }, sentence);
  });
}

function list(on: string | undefined, options: AclOptions): Promise<void> {
  const resource = on === undefined ? undefined : parseResource(on);
  const principal = options.principal === undefined ? undefined : parsePrincipal(options.principal);
  return readAcl(options, (acl) =>
    printList(options, acl.entries({ resource, principal }), {
      RESOURCE: showResource,
      PRINCIPAL: showPrincipal,
      PERMISSIONS: ({ permBits, expiresAt }) => showBits(permBits) + (expiresAt ? ` until ${expiresAt}` : ''),
      AT: ({ grantedAt }) => grantedAt,
      BY: ({ grantedBy }) => grantedBy ?? undefined,
    }),
  );
}

/** Bits admit nobody by themselves, which surprises. */
async function warnIfUnread({ config, store }: StoreSession, { resourceType, resourceId }: AclResource): Promise<void> {
  const isServer = resourceType === SERVER_TYPE;
  const servers = config.servers.filter(({ id }) => !isServer || id === resourceId);
  if (servers.length === 0) return warn(`no server in the config has the id "${resourceId}"`);
  const policies = await Promise.all(servers.map((server) => policyOf(server, store)));
  if (policies.some((policy) => policy === 'unknown' || policy?.aclTypes.has(resourceType))) return;
  warn(
    isServer
      ? `the policy of ${servers[0]?.name} reads no ACL, so this changes no MCP call; add server: { acl: VIEW } to it`
      : `no policy reads ACL entries of type "${resourceType}", so this changes no MCP call`,
  );
}

async function policyOf({ name, policy }: ServerConfig, store: Store): Promise<Policy | 'unknown' | undefined> {
  let stored: Policy | undefined;
  try {
    if (policy !== 'store') return policy.initial;
    await new StoredPolicy(store, name, (load) => {
      stored = finish(load);
    }).reset();
  } catch (error) {
    // The grant has been made, so the command must not fail over its advice.
    warn(`the ${policy === 'store' ? 'stored ' : ''}policy of ${name} cannot be read: ${(error as Error).message}`);
    return 'unknown';
  }
  return stored;
}
