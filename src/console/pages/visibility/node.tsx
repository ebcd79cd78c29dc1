import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { NodeAnswer } from '../../../api/admin/acp/schemas.js';
import { get, path } from '../../api.js';
import { linkTo } from '../../place.js';
import { Card, Empty, Loaded } from '../../ui.js';
import { useLoad } from '../../use-load.js';
import { type Address, isFolder, linkToNode, stepsTo, type Tree, treeOf } from './address.js';
import { Contents } from './contents.js';
import { Editor } from './editor.js';
import { Effective } from './effective.js';
import { Friends } from './friends.js';
import { useSetting } from './use-setting.js';

/** Must be keyed by its address. */
export function NodeView({ server, uri, trees }: Address & { trees: readonly Tree[] }): VNode {
  const setting = useSetting<NodeAnswer>(path`acp/${server}`, uri);
  const { failure } = setting.load;
  if (failure && [400, 403, 404].includes(failure.status)) return <CannotOpen reason={failure.message} />;
  const view = (node: NodeAnswer): VNode => {
    const here = { server, uri: node.uri };
    const tree = treeOf(trees, here);
    if (!tree) return <CannotOpen reason="Its tree is newer than this page, which needs reloading" />;
    return (
      <>
        <Breadcrumbs tree={tree} uri={node.uri} />
        <div class="columns">
          <Card title={`Who can read this ${isFolder(node.uri) ? 'folder' : 'document'}`}>
            <Effective server={server} node={node} />
            <Editor server={server} node={node} isRoot={node.uri === tree.root} setting={setting} />
          </Card>
          <div class="stack tree-side">
            {isFolder(node.uri) && <Contents {...here} revision={setting.etag} />}
            <Friends {...tree} />
          </div>
        </div>
        <Turtle {...here} revision={setting.etag} />
      </>
    );
  };
  return <Loaded load={setting.load}>{view}</Loaded>;
}

function CannotOpen({ reason }: { reason: string }): VNode {
  return (
    <Empty title="This cannot be opened.">
      {reason}. Check the address, or choose from <a href={linkTo('visibility')}>your trees</a>.
    </Empty>
  );
}

function Breadcrumbs({ tree, uri }: { tree: Tree; uri: string }): VNode {
  return (
    <nav aria-label="Breadcrumbs" class="tree-crumbs">
      <ol>
        <li>
          <a href={linkTo('visibility')}>All trees</a>
        </li>
        {stepsTo(uri, tree.root).map((step) => (
          <li key={step.uri}>
            <a href={linkToNode(tree.server, step.uri)} aria-current={step.uri === uri ? 'page' : undefined}>
              <bdi>{step.name}</bdi>
            </a>
          </li>
        ))}
      </ol>
      <Whose {...tree} />
    </nav>
  );
}

export function Whose({ server, owner }: Tree): VNode {
  return (
    <span class="soft small">
      On <bdi>{server}</bdi>, owned by <bdi>{owner.replace(/^user:/, '')}</bdi>
    </span>
  );
}

function Turtle(props: Address & { revision: string | undefined }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <details class="card tree-turtle" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <strong>View as Turtle</strong>{' '}
        <span class="soft small">The saved setting in Web Access Control, read-only</span>
      </summary>
      {isOpen && <TurtleText {...props} />}
    </details>
  );
}

function TurtleText({ server, uri, revision }: Address & { revision: string | undefined }): VNode {
  const text = useLoad(String(revision), () => get<string>(path`acp/${server}/.acl`, { uri }));
  return <Loaded load={text}>{(turtle) => <pre>{turtle}</pre>}</Loaded>;
}
