import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { type CallToolResult, McpError } from '@modelcontextprotocol/sdk/types.js';
import type { Inbox } from './inbox.js';

/** Shows the policy at work through the official client. */
export async function showTour(url: string, tokens: { alice: string; bob: string }, inbox: Inbox): Promise<void> {
  const [alice, bob] = await Promise.all([connect(url, tokens.alice), connect(url, tokens.bob)]);

  console.log('Two users list the tools of the same server:');
  console.log(`  alice (group ops)  ${await toolNames(alice)}`);
  console.log(`  bob                ${await toolNames(bob)}`);

  console.log('\nbob calls three times:');
  await showCall(bob, 'echo', { message: 'hello' });
  await showCall(bob, 'get-env', {});
  await showCall(bob, 'get-sum', { a: 5000, b: 1 });

  console.log("\nbob reads two of alice's documents, one for her friends and one private:");
  await showRead(bob, 'architecture.md');
  await showRead(bob, 'startup.md');

  await showApproval(bob, inbox);

  await Promise.all([alice.close(), bob.close()]);
}

async function showApproval(bob: Client, inbox: Inbox): Promise<void> {
  console.log('\nbob asks for two large sums, which an operator must approve:');
  const first = showCall(bob, 'get-sum', { a: 900, b: 800 });
  const id = await inbox.requestOf(first);
  // The policy may have been edited to need no approval.
  if (id === undefined) return first;
  console.log(`${labelOf('get-sum {"a":900,"b":800}')}held     alice approves it`);
  await inbox.approve(id);
  await first;

  // Closing the client ends this call. Its request stays in the inbox.
  if (await inbox.requestOf(bob.callTool({ name: 'get-sum', arguments: { a: 999, b: 999 } }))) {
    console.log(`${labelOf('get-sum {"a":999,"b":999}')}held     answer it as Alice, on the console's Approvals page`);
  }
}

function labelOf(what: string): string {
  return `  ${what}`.padEnd(30);
}

async function connect(url: string, token: string): Promise<Client> {
  const client = new Client({ name: 'postern-demo', version: '1.0.0' });
  const requestInit = { headers: { authorization: `Bearer ${token}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }));
  return client;
}

async function toolNames(client: Client): Promise<string> {
  return (await client.listTools()).tools.map(({ name }) => name).join(', ');
}

function showCall(client: Client, name: string, args: Record<string, unknown>): Promise<void> {
  return showOutcome(`${name} ${JSON.stringify(args)}`, async () => {
    const [first] = ((await client.callTool({ name, arguments: args })) as CallToolResult).content;
    return first?.type === 'text' ? first.text : first?.type;
  });
}

function showRead(client: Client, document: string): Promise<void> {
  return showOutcome(document, async () => {
    const [first] = (await client.readResource({ uri: `demo://resource/static/document/${document}` })).contents;
    return first && 'text' in first ? first.text : first?.mimeType;
  });
}

async function showOutcome(what: string, attempt: () => Promise<string | undefined>): Promise<void> {
  const label = labelOf(what);
  try {
    console.log(`${label}allowed  ${(await attempt())?.split('\n')[0]}`);
  } catch (error) {
    if (!(error instanceof McpError) || error.code !== 403) throw error;
    const { reason } = error.data as { reason: string };
    console.log(`${label}denied   ${error.message.replace(/^MCP error 403: /, '')} (${reason})`);
  }
}
