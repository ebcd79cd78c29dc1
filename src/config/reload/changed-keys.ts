import { formatPath, type Path } from '../read/problems.js';
import { isMapping } from '../read/shape.js';

function differences(before: unknown, after: unknown, path: Path): Path[] {
  if (Array.isArray(before) && Array.isArray(after)) {
    if (before.length !== after.length) return [path];
    return before.flatMap((item, at) => differences(item, after[at], [...path, at]));
  }
  if (isMapping(before) && isMapping(after)) {
    const keys = new Set([...Object.keys(before), ...Object.keys(after)]);
    return [...keys].flatMap((key) => differences(before[key], after[key], [...path, key]));
  }
  // Settings hold URLs, which are equal when their text is.
  return JSON.stringify(before) === JSON.stringify(after) ? [] : [path];
}

/** The settings without the values that reload. Whether `admins` is there at all decides whether the API is served. */
function fixedPart(settings: unknown): unknown {
  if (!isMapping(settings)) return {};
  const { auth, admins, servers } = settings;
  const withoutInline = (server: unknown): unknown =>
    isMapping(server) && isMapping(server.policy) ? { ...server, policy: {} } : server;
  return {
    ...settings,
    auth: { ...(isMapping(auth) && auth), apiKeys: undefined },
    admins: admins && [],
    servers: Array.isArray(servers) ? servers.map(withoutInline) : servers,
  };
}

/** The keys that differ and apply only at a start. */
export function fixedKeysChanged(before: unknown, after: unknown): Path[] {
  return differences(fixedPart(before), fixedPart(after), []);
}

/** For a message. It holds no value. */
export function nameKeys(paths: readonly Path[]): string[] {
  return [...new Set(paths.map(formatPath))];
}
