import { useEffect, useRef, useState } from 'preact/hooks';
import type { DecisionsQuery, Recent, RecentDecision } from '../../../api/admin/decisions/schemas.js';
import { type ApiFailure, failureOf, get, queryOf } from '../../api.js';

const POLL_MS = 1500;
export const MAX_ROWS = 100;
const MAX_REPLICAS = 32;

export interface Feed {
  /** The filters that it was made with. */
  readonly key: string;
  readonly rows: readonly RecentDecision[];
  /** The last answer of each replica. */
  readonly sources: readonly Pick<Recent, 'replica' | 'cursor'>[];
  readonly servers: readonly string[];
}

function merged(key: string, before: Feed | undefined, { replica, cursor, servers, decisions }: Recent): Feed {
  const others = before?.sources.filter((source) => source.replica.id !== replica.id) ?? [];
  const rows = new Map([...decisions, ...(before?.rows ?? [])].map((row) => [row.id, row]));
  return {
    key,
    rows: [...rows.values()].sort((left, right) => right.time.localeCompare(left.time)).slice(0, MAX_ROWS),
    sources: [...others, { replica, cursor }].slice(-MAX_REPLICAS),
    servers,
  };
}

/** Polls while the tab is visible. Behind a load balancer any replica may answer, so it keeps a cursor for each. */
export function useFeed(
  filters: DecisionsQuery,
  paused: boolean,
): { feed: Feed | undefined; failure: ApiFailure | undefined } {
  const key = queryOf(filters);
  const latest = useRef<Feed | undefined>(undefined);
  const [feed, setFeed] = useState<Feed>();
  const [failure, setFailure] = useState<ApiFailure>();
  useEffect(() => {
    let wanted = true;
    let timer: ReturnType<typeof setTimeout>;
    const poll = async (): Promise<void> => {
      const before = latest.current?.key === key ? latest.current : undefined;
      try {
        if (before === undefined || !(paused || document.hidden)) {
          const after = before?.sources.map(({ cursor }) => cursor).join(',');
          const answer = await get<Recent>('admin/decisions', { ...filters, after });
          if (!wanted) return;
          latest.current = merged(key, before, answer);
          setFeed(latest.current);
        }
        setFailure(undefined);
      } catch (error) {
        if (!wanted) return;
        const failed = failureOf(error);
        setFailure(failed);
        // Asking again would only fill the audit log with refusals.
        if (failed.status >= 400 && failed.status <= 403) return;
      }
      timer = setTimeout(poll, POLL_MS);
    };
    // Typing makes one request rather than one for each letter.
    timer = setTimeout(poll, latest.current ? 150 : 0);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [key, paused]);
  return { feed, failure };
}
