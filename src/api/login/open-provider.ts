import type { Config } from '../../config/config.js';
import type { LoginConfig } from '../../config/schema/login.js';
import { claimMappingOf } from '../../config/schema/naming.js';
import { GitHubProvider } from './github-provider.js';
import { OpenIdProvider } from './openid-provider.js';
import type { Provider } from './provider.js';
import { providerFetch } from './provider-fetch.js';

/** The provider of one entry under `auth.login`. */
export function openProvider(
  entry: LoginConfig,
  config: Pick<Config, 'auth'> & { readonly egressProxy?: string },
  baseUrl: string,
): Provider {
  const redirectUri = `${baseUrl}/login/${entry.name}/callback`;
  const fetch = providerFetch(entry.allowHttp, config.egressProxy);
  return entry.provider === 'github'
    ? new GitHubProvider(entry, redirectUri, fetch)
    : new OpenIdProvider(entry, claimMappingOf(entry, config.auth), redirectUri, fetch);
}
