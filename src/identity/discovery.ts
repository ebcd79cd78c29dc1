import { keyUrlProblem } from '../config/schema/jwt.js';
import { isObject } from '../mcp/strict-json.js';
import { quote } from '../telemetry/log-text.js';
import { type ProviderClient, UnusableReply } from './provider-client.js';

/** Finds an issuer's `jwks_uri` by OpenID Connect Discovery or RFC 8414. */
export async function discoverKeyUrl(issuer: string, allowHttp: boolean, client: ProviderClient): Promise<URL> {
  const problems: string[] = [];
  for (const url of metadataUrls(issuer)) {
    try {
      return keyUrlIn(await client.getJson(url), issuer, allowHttp);
    } catch (error) {
      if (!(error instanceof UnusableReply)) throw error;
      problems.push(error.message);
    }
  }
  throw new Error(`discovery failed: ${[...new Set(problems)].join('; ')}`);
}

function metadataUrls(issuer: string): URL[] {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const urls = new Set([
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
  ]);
  return [...urls].map((url) => new URL(url));
}

function keyUrlIn(metadata: unknown, issuer: string, allowHttp: boolean): URL {
  if (!isObject(metadata)) throw new UnusableReply('the metadata is not an object');
  if (metadata.issuer !== issuer) {
    throw new UnusableReply(
      `the provider's issuer is ${quote(metadata.issuer)}, not ${quote(issuer)}; set issuer to its exact spelling`,
    );
  }
  if (typeof metadata.jwks_uri !== 'string') throw new UnusableReply('the metadata has no jwks_uri; set jwksUrl');
  const problem = keyUrlProblem(metadata.jwks_uri, allowHttp);
  if (problem) throw new UnusableReply(`the metadata's jwks_uri ${problem}`);
  return new URL(metadata.jwks_uri);
}
