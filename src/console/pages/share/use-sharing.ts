import { useEffect, useState } from 'preact/hooks';
import { type ApiFailure, failureOf } from '../../api.js';
import type { Me } from '../../me.js';
import type { Tone } from '../../ui.js';
import type { Load } from '../../use-load.js';
import { useOneSave } from '../../use-one-save.js';
import { untilText } from './expiry.js';
import { roleName } from './roles.js';
import { type Change, loadSharing, type Sharing, save, type Target } from './sharing.js';

export interface Outcome {
  readonly tone: Tone;
  readonly text: string;
}

export interface Editing extends Load<Sharing> {
  readonly outcome: Outcome | undefined;
  readonly isTooSoon: boolean;
  /** Saves, then shows the entries as they now are, whether or not the change was taken. */
  apply(change: Change): Promise<void>;
}

function saved({ label, bits, expiresAt }: Change): Outcome {
  const term = expiresAt ? `, ${untilText(expiresAt)}` : '';
  return {
    tone: 'good',
    text: bits === undefined ? `Removed ${label}.` : `Saved. ${label}: ${roleName(bits)}${term}.`,
  };
}

function refused({ code, message }: ApiFailure, { label }: Change): Outcome {
  if (code === 'precondition_failed') {
    const text = 'Somebody else changed this list, so your change was not saved. Check the fresh list, then try again.';
    return { tone: 'warn', text };
  }
  if (code === 'owner_required') {
    const text = `${label} is the last owner, and one must remain to manage sharing. Make somebody else an Owner first.`;
    return { tone: 'bad', text };
  }
  return { tone: 'bad', text: message };
}

/** For a component that is keyed by its target. */
export function useSharing(target: Target, me: Me): Editing {
  const [state, setState] = useState<{ value?: Sharing; failure?: ApiFailure }>({});
  const [outcome, setOutcome] = useState<Outcome>();
  const { isTooSoon, begin, end } = useOneSave();
  const reload = (): Promise<void> =>
    loadSharing(target, me).then(
      (value) => setState({ value }),
      (error) => setState({ failure: failureOf(error) }),
    );
  useEffect(() => void reload(), []);

  const apply = async (change: Change): Promise<void> => {
    if (!state.value || !begin(change)) return;
    setOutcome({ tone: 'plain', text: 'Saving…' });
    const result = await save(target, state.value, change).then(
      () => saved(change),
      (error) => refused(failureOf(error), change),
    );
    await reload();
    setOutcome(result);
    end();
  };
  return { value: state.value, failure: state.failure, reload, outcome, isTooSoon, apply };
}
