import type { LogLine } from './serve.js';

interface WaysIn {
  readonly url: string;
  readonly opsUrl: string;
  readonly token: string;
  readonly password: string;
  readonly storePath: string;
  readonly links: { readonly alice: string; readonly bob: string };
}

export function showHowToTry({ url, opsUrl, token, password, storePath, links }: WaysIn): void {
  console.log(`
Open the console in a browser. These links sign you in:
  Alice    ${links.alice}
           (an admin, and the server's owner)
  Bob      ${links.bob}
           (a plain user)

Paste this URL into any MCP client. It opens a browser, where you sign in at the demo's own provider:
  URL      ${url}
  Password ${password}
           (for Alice, Bob and the others)

A script can send the header "Authorization: Bearer <token>" instead:
  Token    ${token}
           (bob's, good for a day)
  Metrics  ${opsUrl}/metrics
  Store    ${storePath}
           (example data, removed at the end)

A token for someone else, who gets in if the server is shared with them or their group:
  node dist/cli/main.js token -c config/postern.yaml --user carol --group ops

Edit config/policy.yaml and the change applies at once. Decisions appear below. Ctrl-C stops.
`);
}

/** One line for an audit record. Housekeeping is left out. */
export function showDecision(auditLine: string): void {
  const { event, decision, reason, user, method, name } = JSON.parse(auditLine) as Record<string, string | undefined>;
  if (event) {
    console.log(printable(`  ${event}  by ${user}`));
    return;
  }
  if (reason === 'protocol' && !method?.endsWith('/list')) return;
  const what = [user ?? 'no user', method, name].filter(Boolean).join('  ');
  console.log(printable(`  ${decision?.padEnd(5)}  ${what}  (${reason})`));
}

export function showLog({ level, time: _time, msg, ...fields }: LogLine): void {
  const details = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : '';
  console.error(printable(`  ${level ?? 'log'}: ${msg}${details}`));
}

/** Callers choose these names, and a terminal obeys control characters. */
function printable(text: string): string {
  return text.replace(/\p{C}/gu, '\uFFFD');
}
