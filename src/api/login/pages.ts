import { createHash } from 'node:crypto';
import type { Exchange } from '../../http/exchange.js';

const STYLE = `
:root{color-scheme:light dark;--page:#f4f3ef;--card:#fff;--ink:#1d2126;--soft:#5a626c;--line:#d9d8d2;--accent:#1f5f5b}
@media(prefers-color-scheme:dark){:root{--page:#131619;--card:#1c2025;--ink:#e9ebee;--soft:#a0a8b2;--line:#363d45;--accent:#7fd0c7}}
*{box-sizing:border-box}
body{margin:0;min-height:100vh;display:grid;place-items:center;padding:1.5rem;background:var(--page);color:var(--ink);font:1rem/1.5 system-ui,sans-serif}
main{width:100%;max-width:24rem;padding:2rem;background:var(--card);border:1px solid var(--line);border-radius:.875rem;overflow-wrap:anywhere}
header{display:flex;gap:.5rem;align-items:center;color:var(--accent);font-weight:600}
header::before{content:"";width:.9rem;height:1.2rem;border:2px solid;border-radius:.5rem .5rem 0 0}
h1{margin:1.25rem 0 .25rem;font-size:1.5rem;line-height:1.25}
p{margin:0 0 1.5rem;color:var(--soft)}
a,button{display:block;width:100%;margin-top:.625rem;padding:.7rem 1rem;border:1px solid var(--line);border-radius:.5rem;background:none;color:inherit;font:inherit;font-weight:500;text-align:center;text-decoration:none;cursor:pointer}
a:hover,button:hover{border-color:var(--accent);color:var(--accent)}
:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
dl{margin:0 0 1.25rem;padding:.25rem 1rem .875rem;border:1px solid var(--line);border-radius:.5rem}
dt{margin-top:.625rem;font-size:.8125rem;color:var(--soft)}
dd{margin:0;font-weight:500;overflow:hidden}
.choice{display:flex;gap:.75rem}
.choice button:last-child{border-color:var(--accent);background:var(--accent);color:var(--card)}
small{display:block;margin-top:1.25rem;color:var(--soft)}
`;
const STYLE_HASH = createHash('sha256').update(STYLE).digest('base64');

const LOCKED_DOWN = `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; base-uri 'none'; frame-ancestors 'none'`;

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `${LOCKED_DOWN}; form-action 'self'`,
  'x-frame-options': 'DENY',
  'x-content-type-options': 'nosniff',
  // With no-referrer, a browser would post the sign-out form with `Origin: null`.
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

export interface Page {
  readonly title: string;
  readonly text: string;
  readonly facts?: readonly (readonly [label: string, value: string])[];
  /** One form, with a button for each value. Its answer may lead to another site. */
  readonly choice?: { readonly url: string; readonly name: string; readonly options: Readonly<Record<string, string>> };
  /** Links, or buttons that post. */
  readonly actions: readonly { readonly label: string; readonly url: string; readonly post?: boolean }[];
  readonly footnote?: string;
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function factList(facts: NonNullable<Page['facts']>): string {
  return `<dl>${facts.map(([label, value]) => `<dt>${escaped(label)}</dt><dd>${escaped(value)}</dd>`).join('')}</dl>`;
}

function choiceForm({ url, name, options }: NonNullable<Page['choice']>): string {
  const buttons = Object.entries(options).map(
    ([value, label]) => `<button name="${escaped(name)}" value="${escaped(value)}">${escaped(label)}</button>`,
  );
  return `<form method="post" action="${escaped(url)}" class="choice">${buttons.join('')}</form>`;
}

export function render({ title, text, facts, choice, actions, footnote }: Page): string {
  const controls = actions.map(({ label, url, post }) =>
    post
      ? `<form method="post" action="${escaped(url)}"><button>${escaped(label)}</button></form>`
      : `<a href="${escaped(url)}">${escaped(label)}</a>`,
  );
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(title)} · Postern</title><style>${STYLE}</style></head>
<body><main><header>Postern</header><h1>${escaped(title)}</h1><p>${escaped(text)}</p>
${facts ? factList(facts) : ''}${choice ? choiceForm(choice) : ''}${controls.join('\n')}${footnote ? `<small>${escaped(footnote)}</small>` : ''}</main></body></html>
`;
}

/** Answers with a page, or with a redirect to a URL. */
export function sendOutcome(
  exchange: Exchange,
  status: number,
  outcome: Page | string,
  setCookies: string[] = [],
): void {
  const { res, requestId } = exchange;
  if (res.headersSent) return;
  if (typeof outcome === 'string') res.setHeader('location', outcome);
  if (status === 503) res.setHeader('retry-after', '5');
  // Browsers hold every redirect after a form to `form-action`, and a client's callback may redirect anywhere.
  const leaves = typeof outcome !== 'string' && outcome.choice && { 'content-security-policy': LOCKED_DOWN };
  res.writeHead(status, { ...PAGE_HEADERS, ...leaves, 'x-request-id': requestId, 'set-cookie': setCookies });
  res.end(typeof outcome === 'string' ? undefined : render(outcome));
}
