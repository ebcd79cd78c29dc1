import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { NodeAnswer } from '../../../api/admin/acp/schemas.js';
import { isFolder } from './address.js';
import { MODES, type Mode } from './modes.js';
import { Readers } from './readers.js';
import { OutcomeNotice, type Setting } from './use-setting.js';

type Draft = Pick<NodeAnswer, 'mode' | 'agents' | 'inherit'>;

interface Props {
  readonly server: string;
  readonly node: NodeAnswer;
  readonly isRoot: boolean;
  readonly setting: Setting<NodeAnswer>;
}

export function Editor({ server, node, isRoot, setting }: Props): VNode {
  const [draft, setDraft] = useState<Draft>();
  const saveButton = useRef<HTMLButtonElement>(null);
  const { mode, agents, inherit } = draft ?? node;
  const edit = (part: Partial<Draft>): void => {
    setting.dismiss();
    setDraft({ mode, agents, inherit, ...part });
  };
  const send = async (value: Draft | undefined, done: string): Promise<void> => {
    // The button that goes back to the policy is about to vanish.
    saveButton.current?.focus();
    if (await setting.change(value, done)) setDraft((current) => (current === draft ? undefined : current));
  };
  const save = (): void => {
    // Saving the policy's setting untouched would hide the policy's later changes.
    if (draft) void send({ mode, agents: mode === 'custom' ? agents : [], inherit }, 'Saved. It holds from now on.');
  };
  const offered = (Object.keys(MODES) as Mode[]).filter((choice) => !isRoot || choice !== 'inherit');
  return (
    <>
      <fieldset class="tree-modes">
        <legend class="unseen">Visibility</legend>
        {offered.map((choice) => (
          <label key={choice} class="tree-choice">
            <input type="radio" name="mode" checked={choice === mode} onChange={() => edit({ mode: choice })} />
            <strong>{MODES[choice].label}</strong> <span class="soft small">{MODES[choice].meaning}</span>
          </label>
        ))}
      </fieldset>
      {mode === 'custom' && (
        <fieldset class="stack tree-custom">
          <legend>Chosen people and groups</legend>
          <Readers
            server={server}
            principals={agents}
            whenEmpty="Nobody is chosen, so only the owner reads it. Add someone, then save."
            onChange={async (chosen) => {
              edit({ agents: chosen });
              return true;
            }}
          />
        </fieldset>
      )}
      {isFolder(node.uri) && (
        <label class="tree-choice tree-inherit">
          <input type="checkbox" checked={inherit} onChange={() => edit({ inherit: !inherit })} />
          <strong>Children may inherit</strong>{' '}
          <span class="soft small">When off, whatever is inside and has no setting of its own is private.</span>
        </label>
      )}
      <div class="row">
        <button ref={saveButton} type="button" class="primary tree-save" aria-disabled={!draft} onClick={save}>
          Save
        </button>
        {node.source === 'store' && (
          <button type="button" class="quiet" onClick={() => send(undefined, 'The policy’s setting holds again.')}>
            Go back to the policy’s setting
          </button>
        )}
        <span class="soft small" role="status">
          {draft && 'Not saved yet'}
        </span>
      </div>
      <OutcomeNotice outcome={setting.outcome} isTooSoon={setting.isTooSoon} />
    </>
  );
}
