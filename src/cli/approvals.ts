import type { Command } from 'commander';
import { secretOf } from '../identity/secret.js';
import { Conflict, NoSuchRequest } from '../sharing/approvals/errors.js';
import { planGrant } from '../sharing/approvals/grant-access.js';
import { Requests } from '../sharing/approvals/requests.js';
import { type Approval, inInboxOrder, viewOf } from '../sharing/approvals/view.js';
import { SharedSecret } from '../sharing/shared-secret.js';
import { visible } from '../telemetry/visible-text.js';
import { parseEnd } from './acl-arguments.js';
import { Declined } from './declined.js';
import { examples } from './help.js';
import { once } from './options.js';
import { printJson, printLines, printResult } from './output.js';
import { UsageError } from './usage-error.js';
import { withAcl } from './with-acl.js';
import { type StoreCommandOptions, type StoreSession, storeCommand, withStore } from './with-store.js';

interface AnswerOptions extends StoreCommandOptions {
  readonly note?: string;
  readonly role?: string;
  readonly for?: string;
}

const MAX_NOTE = 1000;

export function addApprovals(program: Command): void {
  const approvals = program
    .command('approvals')
    .description('list and answer the requests that wait for a person')
    .addHelpText('after', examples('approvals list', 'approvals approve ID'));
  storeCommand(approvals, 'list', 'list the requests, with their arguments in full')
    .addHelpText('after', examples('approvals list'))
    .action(list);
  storeCommand(approvals, 'approve <id>', 'let a call run once, or grant the access that was asked for')
    .option('--note <text>', 'why; kept with the answer', once)
    .option('--role <role>', 'for access: the role to grant (default: the least that has the permission)', once)
    .option('--for <duration>', 'for access: how long the role lasts, such as 8h (default: for good)', once)
    .addHelpText('after', examples('approvals approve ID', 'approvals approve ID --role editor --for 8h'))
    .action((id: string, options: AnswerOptions) => answer(id, 'approve', options));
  storeCommand(approvals, 'reject <id>', 'refuse a request')
    .option('--note <text>', 'why; the caller is told', once)
    .addHelpText('after', examples('approvals reject ID --note "wrong account"'))
    .action((id: string, options: AnswerOptions) => answer(id, 'reject', options));
}

async function requestsOf({ config, store, audit }: StoreSession): Promise<Requests> {
  if (config.secret) return new Requests(store, audit, secretOf(config.secret), config.limits);
  const secret = new SharedSecret(store);
  await secret.reset();
  return new Requests(store, audit, secret, config.limits);
}

/** Not a table, which would cut the arguments short. */
function linesOf(approval: Approval): string[] {
  const { id, status, user, kind, tool, server, permission, resourceType, resourceId, reason, expiresAt } = approval;
  const wish =
    kind === 'call' ? `calls ${tool} on ${server}` : `asks for ${permission} on ${resourceType}:${resourceId}`;
  const shown =
    kind === 'call' ? (approval.argsText ?? '(the arguments were encrypted with another secret)') : undefined;
  const details = [
    `${user} ${wish}`,
    ...[shown, approval.otherParamsText].flatMap((text) => text?.split('\n') ?? []),
    ...(reason ? [`reason: ${reason}`] : []),
    ...approval.answers.map(({ by, note }) => `answered by ${by}${note ? `: ${note}` : ''}`),
  ];
  return [`${id}  ${status}  expires ${expiresAt}`, ...details.map((line) => `  ${visible(line)}`)];
}

function list(options: StoreCommandOptions): Promise<void> {
  return withStore(options, async (session) => {
    const requests = await requestsOf(session);
    const views: Approval[] = [];
    for (const request of (await requests.table.live()).map((row) => row.request).sort(inInboxOrder)) {
      views.push(viewOf(request, await requests.contentOf(request)));
    }
    if (options.json) printJson(views);
    else await printLines(views.length > 0 ? views.flatMap(linesOf) : ['There are no requests']);
  });
}

function answer(id: string, decision: 'approve' | 'reject', options: AnswerOptions): Promise<void> {
  const { note, role } = options;
  if ((note?.length ?? 0) > MAX_NOTE) throw new UsageError(`--note must be at most ${MAX_NOTE} characters`);
  const expiresAt = options.for === undefined ? undefined : parseEnd(options.for);
  return withAcl(options, async (acl, session) => {
    const requests = await requestsOf(session);
    try {
      const row = await requests.find(id);
      const { request } = row;
      if (request.kind === 'call' && (role ?? expiresAt) !== undefined) {
        throw new UsageError('--role and --for go only with a request for access');
      }
      const grants = request.kind === 'access' && decision === 'approve';
      const grant = grants ? await planGrant(acl, session.actor, request, { role, expiresAt }) : undefined;
      const answered = await requests.answer(session.actor, row, { decision, note, grant });
      printResult(options, viewOf(answered, await requests.contentOf(answered)), `${id} is ${answered.status}`);
    } catch (error) {
      throw error instanceof Conflict || error instanceof NoSuchRequest ? new Declined(error.message) : error;
    }
  });
}
