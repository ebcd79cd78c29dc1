import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../../package-file.js';
import { ConfigError } from '../../read/problems.js';
import { textOf } from '../../read/text-file.js';
import { isLoopback } from '../../schema/address.js';
import type { IncludesConfig } from '../../schema/includes.js';

const FIRST_FETCH_MS = 30_000;

export interface RemoteSettings extends Partial<IncludesConfig> {
  readonly egressProxy?: string | undefined;
}

export interface FileRequest {
  readonly url: string;
  readonly token: string | undefined;
  readonly etag: string | undefined;
  readonly egressProxy: string | undefined;
}

/** The file in base64, or why it could not be had. */
export type FileAnswer = { readonly content: string; readonly etag: string | undefined } | { readonly fault: string };

/** A process that serves requests must never block on a download. */
let isServing = false;

export function isUrl(name: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(name);
}

export function urlFault(text: string): string | undefined {
  const url = URL.parse(text);
  const isLocal = url?.protocol === 'http:' && isLoopback(url.hostname.replace(/^\[|\]$/g, ''));
  if (url?.protocol !== 'https:' && !isLocal) return 'must be a path or an https URL';
  return url?.username || url?.password ? 'must hold no credential; give that in includes.credentials' : undefined;
}

/** Without the query, which may hold a token. */
export function shownUrl(url: string): string {
  return url.replace(/[?#].*/s, '');
}

/** Policies load synchronously, so a short-lived process fetches a file that is needed before any is at hand. */
function fetchAndWait(request: FileRequest): FileAnswer {
  const program = fileURLToPath(packageFile('dist/outbound/fetch-file-main.js'));
  const options = { input: JSON.stringify(request), timeout: FIRST_FETCH_MS, maxBuffer: 2 ** 25 };
  const { status, stdout, error } = spawnSync(process.execPath, [program], options);
  return status === 0 ? JSON.parse(String(stdout)) : { fault: error?.message ?? 'the process that fetches it failed' };
}

/** The last copy of each file that one server's policy includes by URL. */
export class RemoteFiles {
  /** Those that the latest load named. */
  readonly named = new Set<string>();
  readonly settings: RemoteSettings;
  readonly #copies = new Map<string, Exclude<FileAnswer, { fault: string }>>();

  constructor(settings: RemoteSettings = {}) {
    this.settings = settings;
  }

  /** Throws ConfigError. A 404 is never "no file", since a private repository answers so to a token that has lapsed. */
  text(url: string): string {
    this.named.add(url);
    const file = shownUrl(url);
    const answer =
      this.#copies.get(url) ??
      (isServing ? { fault: 'it is new, and the next poll will ask for it' } : fetchAndWait(this.requestFor(url)));
    if ('fault' in answer) throw new ConfigError([{ file, message: `cannot be fetched: ${answer.fault}` }]);
    this.#copies.set(url, answer);
    return textOf(Buffer.from(answer.content, 'base64'), file);
  }

  requestFor(url: string): FileRequest {
    const { credentials, egressProxy } = this.settings;
    const { href } = new URL(url);
    const token = credentials?.find(({ prefix }) => href.startsWith(new URL(prefix).href))?.token;
    return { url, token, etag: this.#copies.get(url)?.etag, egressProxy };
  }

  /** Keeps a newer copy, and drops those that are no longer named. Returns whether its content differs. */
  update(url: string, copy: Exclude<FileAnswer, { fault: string }>): boolean {
    const differs = this.#copies.get(url)?.content !== copy.content;
    this.#copies.set(url, copy);
    for (const known of this.#copies.keys()) if (!this.named.has(known)) this.#copies.delete(known);
    return differs;
  }

  /** From now on, copies come only through `update`. */
  startServing(): void {
    isServing = true;
  }
}
