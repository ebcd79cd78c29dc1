import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Resource } from '../../api/admin/permissions/resources.js';
import type { Me, PageProps } from '../me.js';
import { linkTo } from '../place.js';
import { Empty, Loaded, Notice, Page } from '../ui.js';
import { TOO_SOON } from '../use-one-save.js';
import { Add } from './share/add.js';
import { Entries, Everyone } from './share/entries.js';
import { type Change, resourceName, type Sharing, type Target, warningFor } from './share/sharing.js';
import { useSharing } from './share/use-sharing.js';
import './share.css';

const LEAST_ROLE = { EDIT: 'Editor', DELETE: 'Manager', SHARE: 'Owner' };

export function Share({ me, query }: PageProps): VNode {
  const [kind, id] = [query.get('kind'), query.get('id')];
  if (id && (kind === 'servers' || kind === 'agents')) {
    return <Editor key={`${kind}:${id}`} me={me} target={{ kind, id }} />;
  }
  return (
    <Page title="Share">
      <Empty title="This link names no server or agent.">
        Choose one on the <a href={linkTo('')}>home page</a>.
      </Empty>
    </Page>
  );
}

/** Why the list may not do what its owner expects. */
function caveatOf({ name, ready, readsAcl, readsOwnType, entryNeeds }: Resource): string | undefined {
  const remedy = 'Ask an admin to add “server: { acl: VIEW }” to the policy.';
  if (!ready) return `${name} has no policy yet, so it refuses everybody. Ask an admin to set one.`;
  if (!readsAcl)
    return `The policy of ${name} reads no sharing lists, so these roles do not decide who can use it. ${remedy}`;
  if (!readsOwnType) return `The policy of ${name} reads other sharing lists, but not this one. ${remedy}`;
  if (!entryNeeds) return `People can connect to ${name} without a role. This list counts only for some calls.`;
  return entryNeeds === 'VIEW'
    ? undefined
    : `To connect to ${name}, people must be at least ${LEAST_ROLE[entryNeeds]}.`;
}

function caveatsOf({ resources }: Sharing): string[] {
  if (resources.length === 0) return ['Nothing with this id is set up here. Check the link before you add anybody.'];
  return resources.flatMap((resource) => caveatOf(resource) ?? []);
}

function Editor({ me, target }: { me: Me; target: Target }): VNode {
  const editing = useSharing(target, me);
  const { outcome, failure } = editing;
  const [question, setQuestion] = useState<{ warning: string; change: Change }>();
  const status = useRef<HTMLDivElement>(null);
  useEffect(() => {
    // The control that had the focus may have gone with its row.
    if (outcome && document.activeElement === document.body) status.current?.focus({ preventScroll: true });
  }, [outcome]);

  const parts = (sharing: Sharing): VNode => {
    const onChange = (change: Change): void => {
      const warning = warningFor(me, sharing, change);
      if (warning) setQuestion({ warning, change });
      else void editing.apply(change);
    };
    const props = { me, sharing, resource: resourceName(target), onChange };
    return (
      <>
        {caveatsOf(sharing).map((caveat) => (
          <Notice key={caveat} tone="warn">
            {caveat}
          </Notice>
        ))}
        <Add {...props} />
        <Everyone {...props} />
        <Entries {...props} />
      </>
    );
  };
  const answer = (isSure: boolean): void => {
    if (isSure && question) void editing.apply(question.change);
    setQuestion(undefined);
  };
  const noun = target.kind === 'servers' ? 'server' : 'agent';
  return (
    <Page title={`Share ${target.id}`} lead={`Choose who has which role on this ${noun}. Changes count at once.`}>
      {failure?.status === 403 ? (
        <Empty title={`You may not share this ${noun}.`}>
          Ask one of its owners or an admin, or go back <a href={linkTo('')}>home</a>.
        </Empty>
      ) : (
        <Loaded load={editing}>{parts}</Loaded>
      )}
      <div class="outcome" ref={status} tabIndex={-1} aria-live="polite">
        {outcome && <Notice tone={outcome.tone}>{outcome.text}</Notice>}
        {editing.isTooSoon && <Notice tone="warn">{TOO_SOON}</Notice>}
      </div>
      {question && <Confirm warning={question.warning} onAnswer={answer} />}
    </Page>
  );
}

function Confirm({ warning, onAnswer }: { warning: string; onAnswer(isSure: boolean): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog
      ref={dialog}
      class="card confirm"
      aria-labelledby="confirm-title"
      aria-describedby="confirm-warning"
      onClose={(event) => onAnswer(event.currentTarget.returnValue === 'sure')}
    >
      <h2 id="confirm-title">Are you sure?</h2>
      <p id="confirm-warning">{warning}</p>
      <div class="row">
        <button type="button" class="primary" onClick={() => dialog.current?.close()}>
          Keep it as it is
        </button>
        <button type="button" class="danger" onClick={() => dialog.current?.close('sure')}>
          Change it anyway
        </button>
      </div>
    </dialog>
  );
}
