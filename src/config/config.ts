import type { Policy } from '../policy/policy.js';
import type { Steps } from '../policy/steps.js';
import type { LogLevel } from '../telemetry/log.js';
import type { RemoteFiles } from './policy/includes/remote-files.js';
import type { AclConfig } from './schema/acl.js';
import type { Address } from './schema/address.js';
import type { NotifyConfig } from './schema/approvals.js';
import type { AuditConfig } from './schema/audit.js';
import type { AuthConfig } from './schema/auth.js';
import type { RouteConfig } from './schema/route.js';
import type { ServerAuth } from './schema/server-auth.js';
import type { StoreConfig } from './schema/store.js';
import type { ListenerTlsConfig, UpstreamTlsConfig } from './schema/tls.js';
import type { TracingConfig } from './schema/tracing.js';
import type { AssertionConfig, TokenExchangeConfig } from './schema/upstream.js';

/** Where a server's policy comes from. */
export interface PolicySource {
  /** The policy as it was when the config was loaded. */
  readonly initial: Policy;
  /** The files whose change calls for `load`. */
  readonly files: readonly string[];
  /** The same for files that it includes by URL. */
  readonly remote?: RemoteFiles;
  /** Reads the policy again. Throws ConfigError. */
  load(): Steps<Policy>;
}

export interface StdioConfig {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
  readonly max: number;
  readonly perCaller: number;
  readonly idle: number;
  readonly bridge: boolean;
}

export interface ServerConfig {
  readonly name: string;
  readonly id: string;
  readonly path: string;
  /** For a server with `stdio`, a `stdio:` URL that leads nowhere. */
  readonly url: URL;
  readonly stdio?: StdioConfig;
  readonly transport: 'http' | 'sse';
  readonly policy: PolicySource | 'store';
  /** Names are in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** The names of the client's query parameters that go upstream. */
  readonly query?: readonly string[];
  readonly forwardToken: boolean;
  readonly assertion?: AssertionConfig;
  readonly tokenExchange?: TokenExchangeConfig;
  readonly tls?: UpstreamTlsConfig;
  /** The config's own `egressProxy`. */
  readonly egressProxy?: string;
  readonly auth?: ServerAuth;
  readonly denyStatus: 200 | 403;
}

export interface Limits {
  readonly bodyBytes: number;
  /** All request bodies held at once. */
  readonly bufferedBytes: number;
  readonly jsonValues: number;
  readonly jsonDepth: number;
  readonly workSteps: number;
  readonly headerBytes: number;
  readonly listBytes: number;
  /** Requests and streams in progress at once. */
  readonly openRequests: number;
  readonly approvals: number;
  readonly approvalsPerCaller: number;
}

/** postern.yaml after checking: defaults filled in, paths absolute, sizes in bytes, durations in milliseconds. */
export interface Config {
  readonly listen: Address;
  readonly tls?: ListenerTlsConfig;
  readonly ops: Address;
  /** Without a trailing slash. It may have a path, which an ingress strips before Postern. */
  readonly publicUrl?: string;
  readonly origins: readonly string[];
  readonly trustedProxies: readonly string[];
  readonly healthPath?: string;
  /** Undefined: off. */
  readonly keepAlive?: number;
  /** `env`, or a URL that may hold a password. */
  readonly egressProxy?: string;
  readonly servers: readonly ServerConfig[];
  readonly routes: readonly RouteConfig[];
  readonly auth: AuthConfig;
  /** The first signs, and all verify. */
  readonly secret?: readonly string[];
  readonly store?: StoreConfig;
  readonly acl?: AclConfig;
  readonly admins?: readonly string[];
  readonly adminScope?: string;
  readonly notify?: NotifyConfig;
  readonly accessRequests: boolean;
  readonly audit: AuditConfig;
  readonly tracing?: TracingConfig;
  readonly limits: Limits;
  readonly shutdown: { readonly timeout: number };
  readonly logLevel: LogLevel;
}
