import type { Identity } from '../../policy/identity.js';
import type { NewGrant } from '../../sharing/grants/grants.js';
import { personOf } from '../../sharing/people.js';
import type { Page } from '../login/pages.js';
import { isLoopbackRedirect } from './client-metadata.js';

/** In ASCII, so that a look-alike letter shows. An app's own scheme is the part that says who gets the code. */
export function redirectHostOf(uri: string): string {
  const { protocol, host } = new URL(uri);
  return /^https?:$/.test(protocol) ? host : `${protocol}//${host}`;
}

/** The name is the client's own claim, so the page also shows what cannot be made up: where the answer goes. */
export function consentPage(grant: NewGrant, person: Identity, redirectUri: string, action: string): Page {
  const { clientId, clientName, redirectHost, server, resource, asked, scopes } = grant;
  const { id, name, email } = personOf(person);
  const withheld = asked.filter((scope) => !scopes.includes(scope));
  const onThisComputer = isLoopbackRedirect(redirectUri) || redirectHost.includes('//');
  const facts: [label: string, value: string | undefined][] = [
    ['App, as it names itself', clientName],
    ['Published by', URL.parse(clientId)?.host],
    ['Sends you back to', onThisComputer ? `${redirectHost}, a program on this computer` : redirectHost],
    ['Server', `${server} (${resource})`],
    ['Acts as', name ? `${name} (${email ?? id})` : (email ?? id)],
    ['With the scopes', scopes.join(', ')],
    ['Asked for, but not yours to give', withheld.join(', ')],
  ];
  return {
    title: 'Connect this app?',
    text: 'It will be able to use the server in your name. Allow this only if you have just asked the app to connect.',
    facts: facts.filter((fact): fact is [string, string] => Boolean(fact[1])),
    choice: { url: action, name: 'decision', options: { deny: 'Deny', allow: 'Allow' } },
    actions: [],
  };
}
