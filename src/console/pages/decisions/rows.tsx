import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { RecentDecision } from '../../../api/admin/decisions/schemas.js';
import { Outcome } from '../../explanation.js';
import { Card, Empty } from '../../ui.js';
import { type Feed, MAX_ROWS } from './use-feed.js';
import { whatOf, whoOf, whyOf } from './words.js';

interface Props {
  readonly feed: Feed;
  readonly open: string | undefined;
  readonly linkOf: (id: string) => string;
  readonly paused: boolean;
  readonly failing: boolean;
  readonly setPaused: (paused: boolean) => void;
}

const KEPT_AT_END = 20;

/** A long name gives way in the middle, since it is the end of a URI that says which file it is. */
function What({ text }: { text: string }): VNode {
  const characters = [...text];
  const cut = Math.max(0, characters.length - KEPT_AT_END);
  return (
    <span class="decision-what" title={text}>
      <span class="decision-line">{characters.slice(0, cut).join('')}</span>
      <span class="decision-end">{characters.slice(cut).join('')}</span>
    </span>
  );
}

function Row({ row, href, isOpen }: { row: RecentDecision; href: string; isOpen: boolean }): VNode {
  return (
    <li>
      <a id={`decision-${row.id}`} href={href} aria-current={isOpen || undefined}>
        <Outcome of={row} />
        <What text={whatOf(row)} />
        <time class="soft small" dateTime={row.time}>
          {new Date(row.time).toLocaleTimeString(undefined, { hourCycle: 'h23' })}
        </time>
        <span class="decision-line decision-about soft small">
          <bdi>{whoOf(row)}</bdi> · {row.server && `${row.server} · `}
          {whyOf(row)}
        </span>
      </a>
    </li>
  );
}

function Sources({ feed: { sources, rows } }: { feed: Feed }): VNode {
  const hosts = [...new Set(sources.map(({ replica }) => replica.host))].sort().join(', ');
  return (
    <p class="soft small">
      {rows.length === MAX_ROWS && `These are the newest ${MAX_ROWS}; search to reach older ones. `}
      {sources.length > 1
        ? `Answers came from ${sources.length} replicas or restarts (${hosts}), and are merged here. Others may be missing.`
        : `From the memory of one replica, ${hosts}.`}{' '}
      The audit log has every decision.
    </p>
  );
}

export function Rows({ feed, open, linkOf, paused, failing, setPaused }: Props): VNode {
  const list = useRef<HTMLUListElement>(null);
  const pause = useRef<HTMLButtonElement>(null);
  const shown = useRef(feed);
  const [asked, setAsked] = useState<Feed>();
  // New rows wait while somebody points at the list, is in it, has scrolled it or reads an explanation.
  const isRead = list.current && (open || list.current.scrollTop > 0 || list.current.matches(':hover, :focus-within'));
  if (!isRead || asked === feed || shown.current.key !== feed.key) shown.current = feed;
  const { rows } = shown.current;
  const seen = new Set(rows.map(({ id }) => id));
  const waiting = feed.rows.filter(({ id }) => !seen.has(id)).length;
  const showNew = (): void => {
    setAsked(feed);
    list.current?.scrollTo(0, 0);
    pause.current?.focus();
  };
  const state = paused ? 'Paused' : failing ? 'Not updating' : 'Live';
  return (
    <Card>
      <div class="decision-head">
        <h2>Recent</h2>
        <span class={`badge ${state === 'Live' ? 'plain' : 'warn'}`} role="status">
          {state}
        </span>
        {waiting > 0 && (
          <button type="button" class="quiet" onClick={showNew}>
            Show {waiting} new
          </button>
        )}
        <button type="button" class="quiet" ref={pause} onClick={() => setPaused(!paused)}>
          {paused ? 'Resume' : 'Pause'}
        </button>
      </div>
      {rows.length > 0 ? (
        <ul class="decisions" ref={list} aria-label="Decisions, newest first">
          {rows.map((row) => (
            <Row key={row.id} row={row} href={linkOf(row.id)} isOpen={row.id === open} />
          ))}
        </ul>
      ) : feed.key ? (
        <Empty title="No recent decision matches">Change the search or the filters, or wait for new calls.</Empty>
      ) : (
        <Empty title="No decisions yet">Call a tool through Postern, and it appears here.</Empty>
      )}
      <Sources feed={feed} />
    </Card>
  );
}
