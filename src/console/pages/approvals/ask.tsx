import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { InboxItem } from '../../../api/admin/approvals/approvals.js';
import { type ApiFailure, call, failureOf } from '../../api.js';
import type { PageProps } from '../../me.js';
import { linkTo } from '../../place.js';
import { Card, Empty, Failure, Page } from '../../ui.js';
import { Name, WISHES } from './request-card.js';

/** Where the link in a refusal leads. Opening it asks nothing, since anyone can make such a link. */
export function AskForAccess({ query }: PageProps): VNode {
  const [resourceType, resourceId, permission] = ['type', 'id', 'permission'].map((key) => query.get(key) ?? '');
  const [reason, setReason] = useState('');
  const [failure, setFailure] = useState<ApiFailure>();
  const verb = WISHES[permission ?? '']?.[0];
  const ask = async (event: Event): Promise<void> => {
    event.preventDefault();
    try {
      const body = { resourceType, resourceId, permission, reason: reason.trim() || undefined };
      const { id } = (await call<InboxItem>('POST', 'admin/access-requests', { body })).body;
      location.hash = linkTo('approvals', { id });
    } catch (error) {
      setFailure(failureOf(error));
    }
  };
  return (
    <Page title="Ask for access" lead="If this exists, those who may share it will see your request.">
      <Card>
        {verb && resourceType && resourceId ? (
          <form class="stack request" onSubmit={ask}>
            <h2>
              Ask to {verb} <Name text={`${resourceType}:${resourceId}`} />
            </h2>
            <label class="field">
              <span>Why you need it (optional)</span>
              <input
                type="text"
                maxLength={1000}
                value={reason}
                onInput={(event) => setReason(event.currentTarget.value)}
              />
            </label>
            {failure && <Failure failure={failure} />}
            <div class="answer-buttons">
              <button type="submit" class="primary">
                Send the request
              </button>
            </div>
          </form>
        ) : (
          <Empty title="This link is incomplete">Copy the whole link from the refusal.</Empty>
        )}
      </Card>
    </Page>
  );
}
