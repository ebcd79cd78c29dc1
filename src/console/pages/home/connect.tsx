import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Resource } from '../../../api/admin/permissions/resources.js';
import { Card, Copyable } from '../../ui.js';

interface Recipe {
  readonly where: string;
  paste(name: string, url: string): string;
}

const inShell = (text: string): string => (/^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
const inJson = (value: object): string => JSON.stringify(value, null, 2);

const UNCHOSEN = 'Choose yours';
const RECIPES: Readonly<Record<string, Recipe>> = {
  Claude: { where: 'In Settings, under Connectors, add a custom connector with this URL.', paste: (_name, url) => url },
  'Claude Code': {
    where: 'Run this in a terminal, then /mcp in Claude Code to sign in.',
    paste: (name, url) => `claude mcp add --transport http ${name} ${inShell(url)}`,
  },
  ChatGPT: {
    where: 'In Settings, with developer mode on, create an app with this URL and OAuth.',
    paste: (_name, url) => url,
  },
  Codex: {
    where: 'Run this in a terminal.',
    paste: (name, url) => `codex mcp add ${name} --url ${inShell(url)}\ncodex mcp login ${name}`,
  },
  'VS Code': {
    where: 'Put this in .vscode/mcp.json.',
    paste: (name, url) => inJson({ servers: { [name]: { type: 'http', url } } }),
  },
  Cursor: { where: 'Put this in .cursor/mcp.json.', paste: (name, url) => inJson({ mcpServers: { [name]: { url } } }) },
};

function Choice(props: { label: string; options: string[]; value: string; onChoose(value: string): void }): VNode {
  return (
    <label>
      {props.label}
      <select value={props.value} onChange={(event) => props.onChoose(event.currentTarget.value)}>
        {props.options.map((option) => (
          <option key={option}>{option}</option>
        ))}
      </select>
    </label>
  );
}

/** What to paste into each client. */
export function Connect({ servers, byUrlAlone }: { servers: readonly Resource[]; byUrlAlone: boolean }): VNode | null {
  const [client, setClient] = useState(UNCHOSEN);
  const [chosen, setChosen] = useState<string>();
  const server = servers.find(({ name }) => name === chosen) ?? servers[0];
  const recipe = RECIPES[client];
  if (!server) return null;
  // Clients take only these characters in a server's name.
  const name = server.name.replace(/[^\w-]+/g, '-').replace(/^-+|-+$/g, '') || 'postern';
  return (
    <Card title="Connect a client">
      <div class="row connect">
        <Choice label="Client" options={[UNCHOSEN, ...Object.keys(RECIPES)]} value={client} onChoose={setClient} />
        {servers.length > 1 && (
          <Choice label="Server" options={servers.map((one) => one.name)} value={server.name} onChoose={setChosen} />
        )}
      </div>
      {recipe && (
        <>
          <p>{recipe.where}</p>
          <div class="paste">
            <Copyable text={recipe.paste(name, server.url)} what={`the text for ${client}`} />
          </div>
        </>
      )}
      <p class="soft small">
        {byUrlAlone
          ? 'The client opens your browser, where you sign in and allow it.'
          : 'If the client asks for a client id or a token, get one from an admin.'}
      </p>
    </Card>
  );
}
