import type { Report } from '../read/report.js';
import { isMapping } from '../read/shape.js';

const OAUTH_PATH = /^\/oauth(?:\/|$)/i;

/** What `auth.oauth` needs of the rest of the config. */
export function checkOAuth(settings: Record<string, unknown>, report: Report): void {
  const { auth, store } = settings;
  if (!isMapping(auth) || !auth.oauth) return;
  if (store === undefined) report.add(['auth', 'oauth'], 'needs a store, where clients and grants are kept');
  if (!Array.isArray(auth.login) || auth.login.length === 0) {
    report.add(['auth', 'oauth'], 'needs a provider under auth.login, where people sign in');
  }
  for (const key of ['servers', 'routes']) {
    const entries = settings[key];
    for (const [at, entry] of Array.isArray(entries) ? entries.entries() : []) {
      if (isMapping(entry) && OAUTH_PATH.test(String(entry.path)))
        report.add([key, at, 'path'], 'belongs to auth.oauth');
    }
  }
}
