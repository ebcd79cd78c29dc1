import type { Ref, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { AclEntry } from '../../../sharing/acl/entry.js';
import type { Me } from '../../me.js';
import { type Person, PrincipalName, usePeople } from '../../people.js';
import { Badge, Card, Empty, When } from '../../ui.js';
import { endOfTerm, type Term, TermSelect, termOf } from './expiry.js';
import { choicesFor, mayChange, roleName } from './roles.js';
import { type Change, keyOf, type Sharing } from './sharing.js';

export interface PartProps {
  readonly me: Me;
  readonly sharing: Sharing;
  /** TYPE:ID, for looking people up. */
  readonly resource: string;
  onChange(change: Change): void;
}

type People = ReadonlyMap<string, Person>;

const PAGE_SIZE = 50;
const EVERYONE = 'Everyone who is signed in';

interface SelectProps {
  readonly label: string;
  readonly choices: readonly number[];
  readonly value: number;
  readonly selectRef: Ref<HTMLSelectElement>;
  onChoose(bits: number): void;
}

export function RoleSelect({ label, choices, value, selectRef, onChoose }: SelectProps): VNode {
  return (
    <select
      ref={selectRef}
      aria-label={`Role of ${label}`}
      value={value}
      onChange={(event) => onChoose(Number(event.currentTarget.value))}
    >
      {choices.map((bits) => (
        <option key={bits} value={bits}>
          {roleName(bits)}
        </option>
      ))}
    </select>
  );
}

/** It saves by a button, because arrow keys choose each role that they pass. */
function RoleEditor({ entry, label, sharing, onChange }: PartProps & { entry: AclEntry; label: string }): VNode {
  const [draft, setDraft] = useState<{ bits: number; term: Term; of: AclEntry }>();
  const select = useRef<HTMLSelectElement>(null);
  const stored = { bits: entry.permBits, term: termOf(entry.expiresAt) };
  const { bits, term } = draft?.of === entry ? draft : stored;
  const choices = choicesFor(sharing.held, entry.permBits);
  if (choices.length === 1) return <Badge>{roleName(bits)}</Badge>;
  const submit = (): void => {
    select.current?.focus();
    onChange({ ...entry, bits, expiresAt: endOfTerm(term, entry.expiresAt), label });
  };
  return (
    <>
      {mayChange(sharing.held, entry.permBits, 0) && (
        <TermSelect
          label={label}
          current={entry.expiresAt}
          value={term}
          onChoose={(chosen) => setDraft({ bits, term: chosen, of: entry })}
        />
      )}
      <RoleSelect
        label={label}
        choices={choices}
        value={bits}
        selectRef={select}
        onChoose={(chosen) => setDraft({ bits: chosen, term, of: entry })}
      />
      {(bits !== stored.bits || term !== stored.term) && (
        <button type="button" class="primary" onClick={submit}>
          Save<span class="unseen"> the role of {label}</span>
        </button>
      )}
    </>
  );
}

function Granted({ entry: { grantedBy, grantedAt, expiresAt }, people }: { entry: AclEntry; people: People }): VNode {
  const name = people.get(grantedBy ?? '')?.name;
  return (
    <span class="granted soft small">
      <span>
        {grantedBy ? 'Granted by ' : 'No record of who granted it'}
        {name && <bdi>{name} · </bdi>}
        <bdi>{grantedBy}</bdi>
      </span>
      {grantedAt && <When time={grantedAt} />}
      {expiresAt && (
        <strong>
          Expires <When time={expiresAt} />
        </strong>
      )}
    </span>
  );
}

export function Everyone(props: PartProps): VNode {
  const { sharing, resource, onChange } = props;
  const entry = sharing.entries.find(({ principalType }) => principalType === 'public');
  const people = usePeople(entry?.grantedBy ? [entry.grantedBy] : [], resource);
  const isLocked = !mayChange(sharing.held, entry?.permBits ?? 0, entry ? 0 : 1);
  const toggle = (event: Event): void => {
    // The switch shows what is stored, so it moves when the change has been taken.
    event.preventDefault();
    onChange({ principalType: 'public', bits: entry ? undefined : 1, label: EVERYONE });
  };
  return (
    <Card>
      <div class="entry">
        <label class="everyone">
          <input
            type="checkbox"
            role="switch"
            checked={entry !== undefined}
            aria-checked={entry !== undefined}
            disabled={isLocked}
            onClick={toggle}
          />
          <span>
            <strong>{EVERYONE}</strong>
            <span class="soft small">
              {entry
                ? 'On. They all have this role, or a higher one from below.'
                : 'Off. Only those below have a role.'}
              {isLocked && ' Changing this takes a right that you lack.'}
            </span>
          </span>
        </label>
        {entry && <Granted entry={entry} people={people} />}
        <span class="row">{entry && <RoleEditor {...props} entry={entry} label={EVERYONE} />}</span>
      </div>
    </Card>
  );
}

function Row(props: PartProps & { entry: AclEntry; people: People }): VNode {
  const { entry, people, me, sharing, onChange } = props;
  const id = entry.principalId ?? '';
  const type = entry.principalType === 'group' ? 'group' : 'user';
  const person = type === 'user' ? (id === me.id ? me : people.get(id)) : undefined;
  const label = type === 'group' ? `Group ${id}` : (person?.name ?? id);
  return (
    <li class="entry">
      <span class="row">
        <PrincipalName type={type} id={id} name={person?.name} email={person?.email} />
        {person === me && <Badge>You</Badge>}
      </span>
      <Granted entry={entry} people={people} />
      <span class="row">
        <RoleEditor {...props} label={label} />
        {mayChange(sharing.held, entry.permBits, 0) && (
          <button type="button" class="quiet danger" onClick={() => onChange({ ...entry, label })}>
            Remove<span class="unseen"> {label}</span>
          </button>
        )}
      </span>
    </li>
  );
}

export function Entries(props: PartProps): VNode {
  const [filter, setFilter] = useState('');
  const [wanted, setWanted] = useState(0);
  useEffect(() => setWanted(0), [filter]);
  const all = props.sharing.entries.filter(({ principalType }) => principalType !== 'public');
  const part = filter.trim().toLowerCase();
  const matching = all.filter((entry) => keyOf(entry).toLowerCase().includes(part));
  const pages = Math.max(1, Math.ceil(matching.length / PAGE_SIZE));
  const page = Math.min(wanted, pages - 1);
  const shown = matching.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
  const ids = shown.flatMap((one) => [one.principalType === 'user' && one.principalId, one.grantedBy]);
  const people = usePeople(
    ids.flatMap((id) => id || []),
    props.resource,
  );
  const turn = (label: string, to: number): VNode => {
    const exists = to >= 0 && to < pages;
    return (
      <button type="button" aria-disabled={!exists} onClick={() => exists && setWanted(to)}>
        {label}
      </button>
    );
  };
  return (
    <Card title="People and groups" aside={<Badge>{all.length.toLocaleString()}</Badge>}>
      {(all.length > PAGE_SIZE || filter) && (
        <div class="fields pager">
          <label class="field">
            <span>Filter by id</span>
            <input type="search" value={filter} onInput={(event) => setFilter(event.currentTarget.value)} />
          </label>
          <span class="row">
            {turn('Previous', page - 1)}
            <span role="status">{`Page ${page + 1} of ${pages}`}</span>
            {turn('Next', page + 1)}
          </span>
        </div>
      )}
      {all.length === 0 && <Empty title="Nobody has a role of their own yet.">Add a person or a group above.</Empty>}
      {all.length > 0 && shown.length === 0 && <Empty title="No id matches.">Shorten or clear the filter.</Empty>}
      {shown.length > 0 && (
        <ul class="list" aria-label="People and groups">
          {shown.map((entry) => (
            <Row key={keyOf(entry)} {...props} entry={entry} people={people} />
          ))}
        </ul>
      )}
    </Card>
  );
}
