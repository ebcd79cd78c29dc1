import type { VNode } from 'preact';
import type { NodeAnswer } from '../../../api/admin/acp/schemas.js';
import { get, path } from '../../api.js';
import { Loaded } from '../../ui.js';
import { useLoad } from '../../use-load.js';
import { linkToNode } from './address.js';
import { MODES, ModeBadge } from './modes.js';

const SOURCES: Record<NodeAnswer['source'], string> = {
  store: 'Set here.',
  policy: 'Set here, by the policy.',
  none: 'Nothing is set here yet.',
};

export function Effective({ server, node }: { server: string; node: NodeAnswer }): VNode {
  const { mode, from } = node.effective;
  return (
    <div class="tree-effective" data-testid="effective">
      <p>
        <ModeBadge mode={mode} /> <strong>{MODES[mode].meaning}</strong>
      </p>
      {from === node.uri ? <p class="soft">{SOURCES[node.source]}</p> : <Ancestor server={server} node={node} />}
    </div>
  );
}

/** Only the ancestor's own node tells a block from an inherited `private`. */
function Ancestor({ server, node }: { server: string; node: NodeAnswer }): VNode {
  const { mode, from } = node.effective;
  const ancestor = useLoad(`${mode} ${from}`, () => get<NodeAnswer>(path`acp/${server}`, { uri: from }));
  const link = (
    <a href={linkToNode(server, from)}>
      <bdi>{from}</bdi>
    </a>
  );
  return (
    <Loaded load={ancestor}>
      {({ inherit, agents }) => (
        <p class="soft">
          {inherit ? <>Inherited from {link}</> : <>Inheritance is blocked by {link}</>}
          {mode === 'custom' && `, whose list has ${agents.length} ${agents.length === 1 ? 'entry' : 'entries'}`}
        </p>
      )}
    </Loaded>
  );
}
