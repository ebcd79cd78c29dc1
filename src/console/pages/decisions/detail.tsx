import type { VNode } from 'preact';
import type { RecentDecision } from '../../../api/admin/decisions/schemas.js';
import { ApiFailure, get, path } from '../../api.js';
import { Explained, type Explanation } from '../../explanation.js';
import { Card, Loaded } from '../../ui.js';
import { useLoad } from '../../use-load.js';
import { whatOf, whoOf } from './words.js';

interface Told {
  readonly decision: RecentDecision;
  readonly explanation: Explanation;
}

/** Behind a load balancer, another try may reach the replica that has it. */
async function fetchTold(id: string, tries = 6): Promise<Told> {
  try {
    return await get<Told>(path`admin/decisions/${id}`);
  } catch (error) {
    if (tries > 1 && error instanceof ApiFailure && error.status === 404) return fetchTold(id, tries - 1);
    throw error;
  }
}

function Facts({ decision }: { decision: RecentDecision }): VNode {
  const { user, groups, client, server, time, requestId, ip } = decision;
  const facts = {
    Caller: `${whoOf(decision)}${groups.length > 0 ? `, in ${groups.join(', ')}` : ''}`,
    Client: user && client,
    Asked: `${whatOf(decision)}${server ? ` on ${server}` : ''}`,
    When: `${new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' })}${ip ? `, from ${ip}` : ''}`,
    'Request id': requestId,
  };
  return (
    <dl class="facts small">
      {Object.entries(facts).flatMap(([name, value]) =>
        value ? [<dt key={name}>{name}</dt>, <dd key={`${name}:`}>{value}</dd>] : [],
      )}
    </dl>
  );
}

/** `known` is the list's row, which still gives the request id when the replica no longer has the decision. */
export function Detail(props: { id: string; known: RecentDecision | undefined; closed: string }): VNode {
  const told = useLoad(props.id, () => fetchTold(props.id));
  const decision = told.value?.decision ?? props.known;
  return (
    <Card title="Why?" aside={<a href={props.closed}>Close</a>}>
      {decision && <Facts decision={decision} />}
      <Loaded load={told}>{({ explanation }) => <Explained explanation={explanation} />}</Loaded>
    </Card>
  );
}
