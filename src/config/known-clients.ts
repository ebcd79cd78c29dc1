// What widely used MCP clients need in order to sign in. `postern doctor` checks a server against these facts, and the
// defaults of `auth.oauth` admit these redirect URIs and document hosts.

export interface KnownClient {
  readonly name: string;
  /** Its vendor's servers make the requests, so they reach only public https URLs. */
  readonly hosted: boolean;
  /** A `*` stands for one path segment. A loopback URI without a port takes any port. */
  readonly redirects: readonly string[];
  /** The host of its client ID metadata document, if it has one. */
  readonly documentHost?: string;
  /** It uses that document only if the authorization server lists one of these token endpoint methods. */
  readonly documentAuthMethods?: readonly string[];
  /** It tries every entry of `authorization_servers`, and not only the first. */
  readonly triesEveryIssuer?: boolean;
  /** It does not fall back on the discovery of 2025-03-26, which asks the MCP host for the issuer's metadata. */
  readonly needsResourceMetadata?: boolean;
  /** The metadata's `resource` must be the very URL that was entered, and not one above it. */
  readonly needsExactResource?: boolean;
  /** It stops unless `code_challenge_methods_supported` is present and has S256. */
  readonly needsS256Listed?: boolean;
  /** Where a person enters a client id that was registered by hand. */
  readonly clientIdSetting: string;
}

export const KNOWN_CLIENTS: readonly KnownClient[] = [
  {
    name: 'Claude',
    hosted: true,
    redirects: ['https://claude.ai/api/mcp/auth_callback', 'https://claude.com/api/mcp/auth_callback'],
    documentHost: 'claude.ai',
    documentAuthMethods: ['none'],
    needsExactResource: true,
    clientIdSetting: "the connector's advanced settings",
  },
  {
    name: 'Claude Code',
    hosted: false,
    redirects: ['http://localhost/callback', 'http://127.0.0.1/callback'],
    documentHost: 'claude.ai',
    clientIdSetting: '--client-id',
  },
  {
    name: 'ChatGPT',
    hosted: true,
    redirects: ['https://chatgpt.com/connector_platform_oauth_redirect', 'https://chatgpt.com/connector/oauth/*'],
    documentHost: 'chatgpt.com',
    documentAuthMethods: ['none', 'private_key_jwt'],
    triesEveryIssuer: true,
    needsResourceMetadata: true,
    needsS256Listed: true,
    clientIdSetting: "the app's OAuth settings",
  },
  {
    name: 'Codex',
    hosted: false,
    redirects: ['http://127.0.0.1/callback', 'http://127.0.0.1/callback/*'],
    documentHost: 'chatgpt.com',
    documentAuthMethods: ['none'],
    clientIdSetting: '--oauth-client-id',
  },
  {
    name: 'VS Code',
    hosted: false,
    redirects: ['http://127.0.0.1:33418', 'https://vscode.dev/redirect', 'https://insiders.vscode.dev/redirect'],
    documentHost: 'vscode.dev',
    needsExactResource: true,
    clientIdSetting: 'oauth.clientId in mcp.json',
  },
  {
    name: 'Cursor',
    hosted: false,
    redirects: [
      'http://localhost:8787/callback',
      'https://www.cursor.com/agents/mcp/oauth/callback',
      'cursor://anysphere.cursor-mcp/oauth/callback',
    ],
    clientIdSetting: 'auth.CLIENT_ID in mcp.json',
  },
];

/** Those that are not on loopback. Compare with `isKnownRedirect`, since one has a `*`. */
export const KNOWN_REDIRECTS: readonly string[] = KNOWN_CLIENTS.flatMap(({ redirects }) => redirects).filter(
  (uri) => !uri.startsWith('http://'),
);

export const KNOWN_DOCUMENT_HOSTS: readonly string[] = [
  ...new Set(KNOWN_CLIENTS.flatMap(({ documentHost }) => documentHost ?? [])),
];

/** Compares the text, so that no other spelling, query or dot segment passes for a known URI. */
export function isKnownRedirect(uri: string): boolean {
  return KNOWN_REDIRECTS.some((known) =>
    known.endsWith('*')
      ? uri.startsWith(known.slice(0, -1)) && /^[\w-]{1,128}$/.test(uri.slice(known.length - 1))
      : uri === known,
  );
}
