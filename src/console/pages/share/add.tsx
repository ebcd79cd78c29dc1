import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { PeoplePicker, type Principal, PrincipalName } from '../../people.js';
import { Card } from '../../ui.js';
import { type PartProps, RoleSelect } from './entries.js';
import { endOfTerm, type Term, TermSelect, termOf } from './expiry.js';
import { abilitiesOf, choicesFor, ROLES, roleName } from './roles.js';

export function Add(props: PartProps): VNode {
  const [chosen, setChosen] = useState<Principal>();
  const area = useRef<HTMLDivElement>(null);
  const finish = (): void => {
    setChosen(undefined);
    area.current?.querySelector('input')?.focus();
  };
  return (
    <Card title="Add somebody">
      <div class="stack" ref={area}>
        <PeoplePicker label="Person or group" resource={props.resource} onPick={setChosen} />
        {chosen && <Chosen key={`${chosen.type}:${chosen.id}`} {...props} principal={chosen} finish={finish} />}
        <p class="roles soft small">
          {ROLES.map(({ name, bits }) => (
            <span key={name}>
              <strong>{name}</strong> {abilitiesOf(bits, props.sharing.resources)}
            </span>
          ))}
        </p>
      </div>
    </Card>
  );
}

function Chosen({ principal, sharing, onChange, finish }: PartProps & { principal: Principal; finish(): void }): VNode {
  const { type, id, name } = principal;
  const entry = sharing.entries.find((one) => one.principalType === type && one.principalId === id);
  const current = entry?.permBits;
  const [term, setTerm] = useState<Term>(termOf(entry?.expiresAt));
  const choices = choicesFor(sharing.held, current);
  const [wanted, setWanted] = useState<number>();
  const bits = choices.find((one) => one === wanted) ?? current ?? choices[0];
  const select = useRef<HTMLSelectElement>(null);
  useLayoutEffect(() => select.current?.focus(), [principal]);
  const label = type === 'group' ? `Group ${id}` : (name ?? id);
  const submit = (): void => {
    finish();
    if (bits === current && term === termOf(entry?.expiresAt)) return;
    onChange({ principalType: type, principalId: id, bits, expiresAt: endOfTerm(term, entry?.expiresAt), label });
  };
  return (
    <div class="entry chosen">
      <PrincipalName {...principal} />
      <span class="soft small">
        {current !== undefined && `Already listed as ${roleName(current)}.`}
        {bits === undefined && 'You hold no role that you could pass on. Ask an owner.'}
      </span>
      <span class="row">
        {bits !== undefined && (
          <>
            <TermSelect label={label} current={entry?.expiresAt} value={term} onChoose={setTerm} />
            <RoleSelect label={label} choices={choices} value={bits} selectRef={select} onChoose={setWanted} />
            <button type="button" class="primary" onClick={submit}>
              {current === undefined ? 'Add' : 'Save'}
            </button>
          </>
        )}
        <button type="button" class="quiet" onClick={finish}>
          Cancel
        </button>
      </span>
    </div>
  );
}
