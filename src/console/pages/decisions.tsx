import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { DecisionsQuery } from '../../api/admin/decisions/schemas.js';
import type { PageProps } from '../me.js';
import { linkTo } from '../place.js';
import { Failure, Page } from '../ui.js';
import './decisions.css';
import { Detail } from './decisions/detail.js';
import { Filters } from './decisions/filters.js';
import { Rows } from './decisions/rows.js';
import { useFeed } from './decisions/use-feed.js';

function filtersIn(query: URLSearchParams): DecisionsQuery {
  return {
    q: query.get('q')?.slice(0, 200) || undefined,
    outcome: (['allow', 'deny'] as const).find((outcome) => outcome === query.get('outcome')),
    server: query.get('server') || undefined,
    housekeeping: query.get('housekeeping') === 'true' ? 'true' : undefined,
  };
}

export function Decisions({ query }: PageProps): VNode {
  const open = query.get('id') || undefined;
  // The address follows a moment late, which would undo letters as they are typed.
  const [filters, setFilters] = useState(filtersIn(query));
  useEffect(() => setFilters(filtersIn(new URLSearchParams(location.hash.replace(/^[^?]*/, '')))), [query]);
  const [paused, setPaused] = useState(false);
  const { feed, failure } = useFeed(filters, paused);
  const change = (name: keyof DecisionsQuery, value: string): void => {
    const changed = { ...filters, [name]: value || undefined };
    setFilters(changed);
    location.replace(linkTo('decisions', { ...changed, id: open }));
  };

  const detail = useRef<HTMLElement>(null);
  const wasOpen = useRef(open);
  useEffect(() => {
    if (open !== wasOpen.current) {
      const row = document.getElementById(`decision-${wasOpen.current}`);
      (open ? detail.current : (row ?? document.querySelector('main')))?.focus();
    }
    wasOpen.current = open;
  }, [open]);

  const known = feed?.rows.find(({ id }) => id === open);
  return (
    <Page title="Decisions" lead="What Postern allowed and denied just now. Open one to see why.">
      <Filters filters={filters} servers={feed?.servers ?? []} change={change} />
      {failure && <Failure failure={failure} />}
      <div class={open ? 'decision-panes with-detail' : 'decision-panes'}>
        {feed ? (
          <Rows
            {...{ feed, open, paused, setPaused }}
            failing={failure !== undefined}
            linkOf={(id) => linkTo('decisions', { ...filters, id })}
          />
        ) : (
          <p class="loading" role="status">
            {!failure && 'Loading…'}
          </p>
        )}
        {open && (
          <section class="decision-detail" ref={detail} tabIndex={-1} aria-label="Explanation">
            <Detail id={open} known={known} closed={linkTo('decisions', filters)} />
          </section>
        )}
      </div>
    </Page>
  );
}
