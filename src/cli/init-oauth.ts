import { baseUrl } from '../config/schema/fields.js';
import { keyUrlProblem } from '../config/schema/jwt.js';
import { UsageError } from './usage-error.js';

export const SECRET_VARIABLE = 'POSTERN_CLIENT_SECRET';

export interface SignInFlags {
  readonly issuer?: string;
  readonly clientId?: string;
  readonly publicUrl?: string;
}

/** As YAML, and so that the config's reader does not take a part of it for a reference to the environment. */
export const yamlText = (text: string): string => JSON.stringify(text.replaceAll('${', () => '$${'));

/** The settings with which clients connect by URL alone, or undefined if the flags do not ask for them. */
export function signInSetup(
  { issuer, clientId, publicUrl }: SignInFlags,
  dataFolder: string,
): { settings: string; url: string; redirectUri: string } | undefined {
  if (issuer === undefined && clientId === undefined && publicUrl === undefined) return undefined;
  if (!issuer || !clientId) throw new UsageError('to sign people in, give both --issuer and --client-id');
  const isGitHub = issuer.toLowerCase() === 'github';
  const problem = isGitHub ? undefined : keyUrlProblem(issuer, false);
  if (problem) throw new UsageError(`--issuer ${problem}`);
  if (issuer.includes('/.well-known/')) throw new UsageError('--issuer must be the issuer, without /.well-known/...');
  const url = baseUrl.safeParse(publicUrl ?? 'http://127.0.0.1:8080');
  if (!url.success) throw new UsageError(`--public-url ${url.error.issues[0]?.message}`);
  const name = isGitHub ? 'github' : 'sso';
  const redirectUri = `${url.data}/login/${name}/callback`;
  const settings = `${publicUrl === undefined ? '' : `publicUrl: ${yamlText(url.data)}\n`}store: { path: ${dataFolder} } # for several replicas, use Redis
admins: [] # turns on the console; name its admins here, as user:ID or group:NAME
auth:
  oauth: true
  login:
    - name: ${name}
      ${isGitHub ? 'provider: github' : `issuer: ${yamlText(issuer)}`}
      clientId: ${yamlText(clientId)}
      clientSecret: \${${SECRET_VARIABLE}}
`;
  return { settings, url: url.data, redirectUri };
}
