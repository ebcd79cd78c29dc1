import type { TargetedSubmitEvent, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Me } from '../../me.js';
import { Notice } from '../../ui.js';
import { Who } from './who.js';

const KINDS = {
  user: { label: 'A user', id: 'User id', effect: 'They are refused, with every client, until you unrevoke them.' },
  client: { label: 'A client', id: 'Client id', effect: 'Everybody who comes through this client is refused.' },
  token: { label: 'A token', id: 'Token id (its jti)', effect: 'This token stops working. Its owner can get another.' },
};
const JWT = /eyJ[\w-]{8,}\./;
const BEARER = /\bbearer\s/i;
const KIND_PREFIX = /^(user|client|token|group|role):\s*/i;

type Kind = keyof typeof KINDS;

interface Wish {
  readonly kind: Kind;
  readonly id: string;
  readonly note: string | undefined;
}

function slipIn({ kind, id, note = '' }: Wish, stated: string): string | undefined {
  // A token must not get into a URL, the store or the audit log.
  if (JWT.test(id) || BEARER.test(id)) return 'That is a whole token. Choose "A token" and enter only its jti claim.';
  if (JWT.test(note)) return 'The note holds a whole token, which would be stored. Take it out.';
  if (stated === 'group' || stated === 'role') {
    return `A ${stated} cannot be revoked. Revoke each of its users, or take its access away.`;
  }
  if (stated !== kind) return `That names a ${stated}, not a ${kind}. Choose "A ${stated}" under "What to revoke".`;
  return id === '' ? 'Enter the id to revoke.' : undefined;
}

function Confirmation({ me, wish, onEnd }: { me: Me; wish: Wish; onEnd(confirmed: boolean): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const { kind, id } = wish;
  return (
    <dialog
      ref={dialog}
      class="revoke-dialog"
      aria-labelledby="revoke-question"
      onClose={(event) => onEnd(event.currentTarget.returnValue === 'revoke')}
    >
      <form method="dialog" class="stack">
        <h2 id="revoke-question">
          Revoke the {kind} <bdi>{id}</bdi>?
        </h2>
        {kind === 'user' && <Who id={id} />}
        <p>{KINDS[kind].effect}</p>
        {kind === 'user' && id === me.id && (
          <Notice tone="bad">
            This is you. You will lose this console too, and only another admin or the command postern unrevoke can let
            you back in.
          </Notice>
        )}
        {kind !== 'user' && <p class="soft">If you signed in with this {kind}, you will lose this console too.</p>}
        <div class="row">
          <button type="submit">Cancel</button>
          <button type="submit" value="revoke" class="danger">
            Yes, revoke
          </button>
        </div>
      </form>
    </dialog>
  );
}

interface FormProps {
  readonly me: Me;
  /** Resolves to whether it worked. */
  onRevoke(subject: string, note: string | undefined): Promise<boolean>;
}

export function RevokeForm({ me, onRevoke }: FormProps): VNode {
  const [kind, setKind] = useState<Kind>('user');
  const [wish, setWish] = useState<Wish>();
  const [slip, setSlip] = useState<string>();
  const form = useRef<HTMLFormElement>(null);
  const submit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const data = new FormData(event.currentTarget);
    // A pasted `user:alice` must not revoke `user:user:alice`, who is nobody.
    const typed = String(data.get('subject')).trim();
    const wanted = { kind, id: typed.replace(KIND_PREFIX, ''), note: String(data.get('note')).trim() || undefined };
    const found = slipIn(wanted, KIND_PREFIX.exec(typed)?.[1]?.toLowerCase() ?? kind);
    setSlip(found);
    if (!found) setWish(wanted);
  };
  const end = async (confirmed: boolean): Promise<void> => {
    setWish(undefined);
    if (!confirmed || !wish || !(await onRevoke(`${wish.kind}:${wish.id}`, wish.note))) return;
    for (const input of form.current?.querySelectorAll('input') ?? []) input.value = '';
  };
  return (
    <>
      <form ref={form} class="fields revoke-form" onSubmit={submit}>
        <label class="field">
          <span>What to revoke</span>
          <select value={kind} onChange={(event) => setKind(event.currentTarget.value as Kind)}>
            {Object.entries(KINDS).map(([value, { label }]) => (
              <option key={value} value={value}>
                {label}
              </option>
            ))}
          </select>
        </label>
        <label class="field">
          <span>{KINDS[kind].id}</span>
          <input name="subject" required autocomplete="off" autocapitalize="off" spellcheck={false} />
        </label>
        <label class="field">
          <span>Note for other admins</span>
          <input name="note" maxLength={500} autocomplete="off" placeholder="Optional" />
        </label>
        <button type="submit" class="primary">
          Revoke…
        </button>
      </form>
      {slip && <Notice tone="bad">{slip}</Notice>}
      {wish && <Confirmation me={me} wish={wish} onEnd={end} />}
    </>
  );
}
