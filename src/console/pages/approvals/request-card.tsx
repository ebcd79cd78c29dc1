import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { InboxItem } from '../../../api/admin/approvals/approvals.js';
import { visible } from '../../../telemetry/visible-text.js';
import { Badge, Notice, type Tone, When } from '../../ui.js';
import { endOfTerm, type Term, TermSelect } from '../share/expiry.js';

export interface Reply {
  readonly decision: 'approve' | 'reject';
  readonly note: string | undefined;
  readonly role?: string;
  readonly expiresAt?: string | undefined;
}

const STATES: Readonly<Record<InboxItem['status'], [Tone, string]>> = {
  pending: ['warn', 'Waiting'],
  approved: ['good', 'Approved'],
  used: ['plain', 'Approved and used'],
  rejected: ['bad', 'Rejected'],
};
/** Each permission, in words, and the least role that has it. */
export const WISHES: Readonly<Record<string, [verb: string, role: string]>> = {
  VIEW: ['view', 'viewer'],
  EDIT: ['edit', 'editor'],
  DELETE: ['delete', 'manager'],
  SHARE: ['share', 'owner'],
};

/** Someone else's text, with invisible characters shown. */
export function Name({ text = '' }: { text: string | undefined }): VNode {
  return <bdi class="exact-name">{visible(text)}</bdi>;
}

/** JSON text in full, with its escapes of invisible characters marked. */
function Exact({ title, text }: { title: string; text: string }): VNode {
  const parts = text.split(/(\\\\|(?:\\u[0-9a-f]{4})+)/);
  return (
    <div class="stack">
      <h3>{title}</h3>
      <pre class="exact">
        {parts.map((part, at) => (at % 2 && part !== '\\\\' ? <mark key={at}>{part}</mark> : part))}
      </pre>
    </div>
  );
}

function AnswerForm({ item, onAnswer }: { item: InboxItem; onAnswer(reply: Reply): Promise<void> }): VNode {
  const [note, setNote] = useState('');
  const [role, setRole] = useState(WISHES[item.permission ?? '']?.[1] ?? 'viewer');
  const [term, setTerm] = useState<Term>('lasting');
  const [isBusy, setBusy] = useState(false);
  const isAccess = item.kind === 'access';
  const send = async (decision: Reply['decision']): Promise<void> => {
    setBusy(true);
    const grant = isAccess && decision === 'approve' && { role, expiresAt: endOfTerm(term, undefined) };
    await onAnswer({ decision, note: note.trim() || undefined, ...grant });
    setBusy(false);
  };
  return (
    <div class="stack">
      {isAccess && (
        <div class="row">
          <select aria-label="Role" value={role} onChange={(event) => setRole(event.currentTarget.value)}>
            {Object.values(WISHES).map(([, name]) => (
              <option key={name} value={name}>{`As ${name}`}</option>
            ))}
          </select>
          <TermSelect label="this role" current={undefined} value={term} onChoose={setTerm} />
        </div>
      )}
      <label class="field">
        <span>Note (optional)</span>
        <input type="text" maxLength={1000} value={note} onInput={(event) => setNote(event.currentTarget.value)} />
      </label>
      <div class="answer-buttons">
        <button
          type="button"
          class="primary"
          disabled={isBusy || (!isAccess && !item.argsText)}
          onClick={() => send('approve')}
        >
          {isAccess ? 'Grant' : 'Approve'}
        </button>
        <button type="button" disabled={isBusy} onClick={() => send('reject')}>
          Reject
        </button>
      </div>
    </div>
  );
}

interface Props {
  readonly item: InboxItem;
  readonly isOwn: boolean;
  onAnswer(reply: Reply): Promise<void>;
}

export function RequestCard({ item, isOwn, onAnswer }: Props): VNode {
  const { kind, status, client, rules, argsText, otherParamsText, reason, cannotDecide } = item;
  const [tone, state] = STATES[status];
  return (
    <article class="card request">
      <div class="card-head">
        <h2>
          <Name text={item.user} /> asks to{' '}
          {kind === 'call' ? (
            <>
              call <Name text={item.tool} /> on <Name text={item.server} />
            </>
          ) : (
            <>
              {WISHES[item.permission ?? '']?.[0]} <Name text={`${item.resourceType}:${item.resourceId}`} />
            </>
          )}
        </h2>
        <Badge tone={tone}>{state}</Badge>
      </div>
      <p class="soft small">
        Asked <When time={item.createdAt} />
        {client && (
          <>
            {' '}
            through <Name text={client} />
          </>
        )}
        {rules && ` · held by ${rules.join(', ')}`}
        {(status === 'pending' || (status === 'approved' && kind === 'call')) && (
          <>
            {' '}
            · expires <When time={item.expiresAt} />
          </>
        )}
      </p>
      {argsText && <Exact title="Arguments" text={argsText} />}
      {otherParamsText && <Exact title="Other parameters" text={otherParamsText} />}
      {kind === 'call' && !argsText && (
        <Notice tone="bad">The arguments cannot be shown, because Postern's secret has changed.</Notice>
      )}
      {reason && (
        <p>
          Their reason: <bdi>{visible(reason)}</bdi>
        </p>
      )}
      {item.answers.map(({ by, at, note }) => (
        <p key={by}>
          {status === 'rejected' ? 'Rejected' : 'Approved'} by <Name text={by} />, <When time={at} />
          {note && (
            <>
              : <bdi>{visible(note)}</bdi>
            </>
          )}
        </p>
      ))}
      {cannotDecide && <Notice tone="warn">{cannotDecide}.</Notice>}
      {item.mayDecide && <AnswerForm item={item} onAnswer={onAnswer} />}
      {status === 'pending' && !item.mayDecide && !cannotDecide && (
        <p>
          {isOwn
            ? "Someone else decides this. You can send them this page's address."
            : 'It waits for another approver.'}
        </p>
      )}
    </article>
  );
}
