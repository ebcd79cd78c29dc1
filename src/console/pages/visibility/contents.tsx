import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { NodeAnswer } from '../../../api/admin/acp/schemas.js';
import { get, path } from '../../api.js';
import { Card, Empty, Loaded } from '../../ui.js';
import { useLoad } from '../../use-load.js';
import { type Address, isFolder, linkToNode, readable, uriBelow } from './address.js';
import { ModeBadge } from './modes.js';

const PAGE_SIZE = '20';

interface Children {
  readonly children: readonly NodeAnswer[];
  readonly next_cursor?: string;
}

/** `revision` is the folder's: what inherits from it changes with it. */
export function Contents({ server, uri, revision }: Address & { revision: string | undefined }): VNode {
  const [cursors, setCursors] = useState<readonly string[]>([]);
  const cursor = cursors.at(-1);
  const page = useLoad(`${revision} ${cursor}`, () =>
    get<Children>(path`acp/${server}/children`, { uri, limit: PAGE_SIZE, cursor }),
  );
  const next = page.value?.next_cursor;
  const listing = useRef<HTMLDivElement>(null);
  const turned = useRef(cursors);
  useEffect(() => {
    if (turned.current !== cursors) listing.current?.focus();
  }, [cursors]);
  return (
    <Card title="In this folder">
      <div ref={listing} tabIndex={-1} class="tree-focus">
        <Loaded load={page}>{({ children }) => <Listing server={server} uri={uri} nodes={children} />}</Loaded>
      </div>
      {(cursor || next) && (
        <div class="row spread">
          <button type="button" disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>
            Previous
          </button>
          <span class="soft small">Page {cursors.length + 1}</span>
          <button type="button" disabled={!next} onClick={() => next && setCursors([...cursors, next])}>
            Next
          </button>
        </div>
      )}
      <OpenPath server={server} uri={uri} />
    </Card>
  );
}

function Listing({ server, uri, nodes }: Address & { nodes: readonly NodeAnswer[] }): VNode {
  if (nodes.length === 0) {
    return <Empty title="Nothing here has a setting of its own.">To give something one, open its path below.</Empty>;
  }
  return (
    <ul class="list tree-children">
      {nodes.map((node) => (
        <li key={node.uri}>
          <a class={isFolder(node.uri) ? 'tree-folder' : 'tree-document'} href={linkToNode(server, node.uri)}>
            <bdi>{readable(node.uri.slice(uri.length))}</bdi>
          </a>
          {node.mode === 'inherit' && <span class="soft small">inherited</span>}
          <ModeBadge mode={node.effective.mode} />
        </li>
      ))}
    </ul>
  );
}

function OpenPath({ server, uri }: Address): VNode {
  const [typed, setTyped] = useState('');
  const open = (event: Event): void => {
    event.preventDefault();
    location.hash = linkToNode(server, uriBelow(uri, typed.trim()));
  };
  return (
    <form class="stack" onSubmit={open}>
      <div class="fields">
        <label class="field">
          <span>Open a path in this folder</span>
          <input
            required
            autocapitalize="none"
            spellcheck={false}
            placeholder="plan.md or photos/2026/"
            aria-describedby="path-hint"
            value={typed}
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
        </label>
        <button type="submit">Open</button>
      </div>
      <p id="path-hint" class="soft small">
        Only what has a setting is listed, but you can open anything. End a folder with a slash.
      </p>
    </form>
  );
}
