import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { InboxItem } from '../../api/admin/approvals/approvals.js';
import { type ApiFailure, call, failureOf, get, path } from '../api.js';
import type { PageProps } from '../me.js';
import { linkTo } from '../place.js';
import { Card, Empty, Failure, Loaded, Notice, Page } from '../ui.js';
import { useLoad } from '../use-load.js';
import { type Reply, RequestCard } from './approvals/request-card.js';
import './approvals.css';

const REFRESH_MS = 4000;

function outcomeOf({ kind, status }: InboxItem): string {
  if (status === 'rejected') return 'Rejected.';
  if (status === 'pending') return 'Your approval is recorded. The call also needs another approver.';
  return kind === 'call' ? 'Approved. The call can run once.' : 'Access is granted.';
}

export function Approvals({ me, query }: PageProps): VNode {
  const id = query.get('id') ?? undefined;
  const inbox = useLoad(`approvals ${id}`, () =>
    get<{ approvals: InboxItem[]; total: number }>('admin/approvals', { id }),
  );
  const [outcome, setOutcome] = useState<string | ApiFailure>();
  const status = useRef<HTMLDivElement>(null);
  const places = useRef(new Map<string, number>()).current;
  useEffect(() => {
    const timer = setInterval(() => document.hidden || inbox.reload(), REFRESH_MS);
    return () => clearInterval(timer);
  }, []);
  const answer = async (item: InboxItem, body: Reply): Promise<void> => {
    try {
      setOutcome(outcomeOf((await call<InboxItem>('POST', path`admin/approvals/${item.id}`, { body })).body));
    } catch (error) {
      setOutcome(failureOf(error));
    }
    inbox.reload();
    // The button that was pressed is about to go.
    status.current?.focus();
  };
  // A refresh must not reorder the cards under someone who is about to press Approve.
  const inPlace = (items: InboxItem[]): InboxItem[] => {
    for (const item of items) if (!places.has(item.id)) places.set(item.id, places.size);
    return items.toSorted((left, right) => (places.get(left.id) ?? 0) - (places.get(right.id) ?? 0));
  };
  return (
    <Page title="Approvals" lead="Calls and requests for access that wait for you, and your own.">
      <div ref={status} tabIndex={-1} class="approvals-outcome">
        {typeof outcome === 'string' && <Notice tone="good">{outcome}</Notice>}
        {typeof outcome === 'object' && <Failure failure={outcome} />}
      </div>
      <Loaded load={inbox}>
        {({ approvals, total }) => (
          <>
            {approvals.length === 0 && (
              <Card>
                <Empty title={id ? 'This request is not here' : 'Nothing is waiting'}>
                  {id
                    ? 'It has expired, or it is for someone else to decide.'
                    : 'New requests appear here by themselves.'}
                </Empty>
              </Card>
            )}
            {inPlace(approvals).map((item) => (
              <RequestCard
                key={item.id}
                item={item}
                isOwn={item.user === me.id}
                onAnswer={(body) => answer(item, body)}
              />
            ))}
            {total > approvals.length && (
              <p class="soft">{total - approvals.length} more will appear as these are answered.</p>
            )}
          </>
        )}
      </Loaded>
      {id && (
        <p>
          <a href={linkTo('approvals')}>All requests</a>
        </p>
      )}
    </Page>
  );
}
