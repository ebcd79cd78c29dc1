import { existsSync } from 'node:fs';
import { placeInLog } from '../../audit/read/reader.js';
import type { Config, ServerConfig } from '../../config/config.js';
import { loadConfig } from '../../config/load.js';
import { loadPolicyFile } from '../../config/policy/policy-file.js';
import { configSchema } from '../../config/schema/root.js';
import { identify, withServerState } from '../../operator/explain/configured.js';
import { explainCall } from '../../operator/explain/explain-call.js';
import type { Explanation } from '../../operator/explain/explanation.js';
import { concernsPolicy, explainLogged, findLogged } from '../../operator/explain/logged.js';
import {
  ANONYMOUS_REFUSED,
  describedIdentity,
  type NamedObject,
  objectsNamed,
  readRequest,
} from '../../operator/explain/question.js';
import { render } from '../../operator/explain/render.js';
import { type ServerState, stateWithoutStore, withOverrides } from '../../operator/explain/server-state.js';
import { ANONYMOUS, type Identity } from '../../policy/identity.js';
import { configPath, DEFAULT_CONFIG } from '../options.js';
import { printLines, warn } from '../output.js';
import { UsageError } from '../usage-error.js';
import { warnOfNewStore } from '../with-store.js';
import { checkArgs, readAclBits, readClaims, readToken } from './explain-input.js';

type Texts<Key extends string> = Partial<Record<Key, string>>;

export interface ExplainOptions
  extends NamedObject,
    Texts<'config' | 'policy' | 'server' | 'user' | 'client' | 'token' | 'args' | 'requestId'>,
    Partial<Record<'group' | 'scope' | 'claim' | 'acl' | 'audit', string[]>> {
  readonly anonymous?: boolean;
  readonly json?: boolean;
}

function serverOf({ servers }: Config, wanted: string | undefined): ServerConfig {
  const [server, other] = servers.filter(({ name }) => wanted === undefined || name === wanted);
  if (server && !other) return server;
  const fault = wanted === undefined ? 'name a server with --server' : `there is no server "${wanted}"`;
  throw new UsageError(`${fault}; the config has ${servers.map(({ name }) => name).join(', ')}`);
}

async function inServerState(
  options: ExplainOptions,
  config: Config | undefined,
  server: string | undefined,
  use: (state: ServerState) => Promise<Explanation>,
): Promise<Explanation> {
  const bits = readAclBits(options.acl);
  const supposed = (state: ServerState): Promise<Explanation> => use(withOverrides(state, bits));
  const onCreated = (place: string): void => warnOfNewStore(place, configPath(options.config));
  if (config) return withServerState(config, serverOf(config, server), supposed, onCreated);
  const explanation = await supposed(stateWithoutStore(loadPolicyFile(options.policy as string), server ?? 'default'));
  if (explanation.reason === 'unavailable') explanation.notes.push('Use -c to read the store, or --acl TYPE:ID=BITS.');
  return explanation;
}

async function print(
  { json, requestId }: ExplainOptions,
  explanation: Explanation,
  about: string[],
  more: object,
): Promise<void> {
  await printLines(json ? [JSON.stringify({ ...explanation, ...more })] : render(explanation, about));
  // In a logged line it is the proxy's answer. Otherwise it is this command that lacks something.
  if (explanation.reason === 'unavailable' && requestId === undefined) process.exitCode = 2;
  else if (explanation.decision === 'deny' && !explanation.shadow) process.exitCode = 1;
}

function callerLine(user: string | undefined, { groups, scopes, client }: Omit<Identity, 'claims' | 'auth'>): string {
  const held = Object.entries({ groups: groups.join(', '), scopes: scopes.join(' '), client });
  return [`caller: ${user ?? 'anonymous'}`, ...held.flatMap(([key, text]) => (text ? `${key} ${text}` : []))].join(
    '; ',
  );
}

async function explainRequest(options: ExplainOptions, requestId: string): Promise<void> {
  const hasConfig = options.policy === undefined && (options.config !== undefined || existsSync(DEFAULT_CONFIG));
  const config = hasConfig ? loadConfig(configPath(options.config), process.env) : undefined;
  const files = options.audit?.length ? options.audit : [config?.audit.file ?? []].flat();
  if (files.length === 0) throw new UsageError('no config names an audit.file; give --audit FILE, or - for stdin');
  const logged = await findLogged(files, requestId, (problem) => warn(`${placeInLog(problem)}: ${problem.message}`));
  const retraces = concernsPolicy(logged) && (config !== undefined || options.policy !== undefined);
  const explanation = retraces
    ? await inServerState(options, config, options.server ?? logged.server, (found) => explainLogged(logged, found))
    : await explainLogged(logged, undefined);
  if (concernsPolicy(logged) && !retraces) explanation.notes.push('Give -c or --policy to see the steps and the line.');
  const { place, time, server, method, name, user } = logged;
  const about = [`request: ${[time, server, method, name].filter(Boolean).join(' ')} (${place})`];
  if (logged.auth) about.push(callerLine(user, logged));
  await print(options, explanation, about, { logged });
}

async function callerOf(options: ExplainOptions, config: Config | undefined): Promise<Identity | Explanation> {
  const { user, group: groups, scope: scopes, client, token } = options;
  if (user !== undefined) return describedIdentity({ user, groups, scopes, client, claims: readClaims(options.claim) });
  if (config && token !== undefined) return identify(config, serverOf(config, options.server), await readToken(token));
  return config?.auth.anonymous === false ? ANONYMOUS_REFUSED : ANONYMOUS;
}

export async function runExplain(options: ExplainOptions): Promise<void> {
  if (options.requestId !== undefined) return explainRequest(options, options.requestId.trim());
  if (options.audit?.length)
    throw new UsageError(`${options.audit[0]} is taken for an audit log, which needs --request-id`);
  if (!(options.user ?? options.token ?? options.anonymous)) {
    throw new UsageError('say who calls with --user, --token or --anonymous, or give --request-id');
  }
  if (objectsNamed(options).length !== 1) throw new UsageError('give one of --tool, --resource and --prompt');
  checkArgs(options.args);
  const config = options.policy === undefined ? loadConfig(configPath(options.config), process.env) : undefined;
  const identity = await callerOf(options, config);
  if ('steps' in identity) return print(options, identity, [], {});
  const request = readRequest(options, options.args, config?.limits ?? configSchema.shape.limits.parse(undefined));
  const explanation =
    'steps' in request
      ? request
      : await inServerState(options, config, options.server, (state) => explainCall({ state, identity, request }));
  const { id: user, groups, scopes, client } = identity;
  await print(options, explanation, [callerLine(user, identity)], { caller: { user, groups, scopes, client } });
}
