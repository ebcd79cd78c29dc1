import type { VNode } from 'preact';
import { get } from '../../api.js';
import { type Person, PrincipalName } from '../../people.js';
import { Loaded, Notice } from '../../ui.js';
import { useLoad } from '../../use-load.js';

const find = async (query: Record<string, string>): Promise<Person[]> =>
  (await get<{ people: Person[] }>('admin/people', query)).people;

async function lookUp(id: string): Promise<{ person: Person | undefined; similar: Person[] }> {
  const [person] = await find({ ids: JSON.stringify([id]) });
  return { person, similar: person ? [] : (await find({ q: id })).slice(0, 3) };
}

/** Whose id this is. An unknown one may still be revoked, because not every caller is in the directory. */
export function Who({ id }: { id: string }): VNode {
  const load = useLoad(id, () => lookUp(id));
  return (
    <Loaded load={load}>
      {({ person, similar }) =>
        person ? (
          <PrincipalName {...person} type="user" />
        ) : (
          <Notice tone="warn">
            <span>Nobody known here has this id. Only a caller with exactly this id would be refused.</span>
            {similar.map((one) => (
              <span key={one.id}>
                If you mean <bdi>{one.name ?? one.email}</bdi>, cancel and enter <code>{one.id}</code>.
              </span>
            ))}
          </Notice>
        )
      }
    </Loaded>
  );
}
