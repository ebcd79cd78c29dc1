import { keyUrlProblem } from '../../config/schema/jwt.js';
import { isObject } from '../../mcp/json/strict-json.js';
import { quote } from '../../telemetry/log-text.js';
import { type ProviderClient, UnusableReply } from '../provider-client.js';

type Metadata = Readonly<Record<string, unknown>>;
export type JsonSource = Pick<ProviderClient, 'getJson'>;

/** Finds an issuer's metadata by OpenID Connect Discovery or RFC 8414. `read` throws UnusableReply to try the next URL. */
export async function discoverMetadata<T>(
  issuer: string,
  client: JsonSource,
  read: (metadata: Metadata) => T,
): Promise<T> {
  const problems: string[] = [];
  for (const url of metadataUrls(issuer)) {
    try {
      return read(metadataOf(await client.getJson(url), issuer));
    } catch (error) {
      if (!(error instanceof UnusableReply)) throw error;
      problems.push(error.message);
    }
  }
  throw new Error(`discovery failed: ${[...new Set(problems)].join('; ')}`);
}

export function discoverKeyUrl(issuer: string, allowHttp: boolean, client: JsonSource): Promise<URL> {
  return discoverMetadata(issuer, client, (metadata) => keyUrlIn(metadata, allowHttp));
}

export function metadataUrls(issuer: string): URL[] {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const urls = new Set([
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`,
  ]);
  return [...urls].map((url) => new URL(url));
}

function metadataOf(metadata: unknown, issuer: string): Metadata {
  if (!isObject(metadata)) throw new UnusableReply('the metadata is not an object');
  if (metadata.issuer !== issuer) {
    throw new UnusableReply(
      `the provider's issuer is ${quote(metadata.issuer)}, not ${quote(issuer)}; set issuer to its exact spelling`,
    );
  }
  return metadata;
}

function keyUrlIn(metadata: Metadata, allowHttp: boolean): URL {
  if (typeof metadata.jwks_uri !== 'string') throw new UnusableReply('the metadata has no jwks_uri; set jwksUrl');
  const problem = keyUrlProblem(metadata.jwks_uri, allowHttp);
  if (problem) throw new UnusableReply(`the metadata's jwks_uri ${problem}`);
  return new URL(metadata.jwks_uri);
}
