import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { request, send } from '../../support/rpc.js';

const page = readFileSync(new URL('../../../docs/reference/acp.md', import.meta.url), 'utf8');
const block = (language) => page.split(`\`\`\`${language}\n`)[1].split('```')[0];

export const POLICY = parse(block('yaml'));
export const EXAMPLE = block('turtle');
export const [ALICE, CAROL] = ['alice', 'carol'].map((name) => `https://${name}.example/profile/card#me`);
export const ROOT = 'pod://alice/';
export const TURTLE = { 'content-type': 'text/turtle' };
export const read = (path) => request('resources/read', { uri: ROOT + path });

/** One user's requests to /acp, about a path in Alice's tree or a whole URI. */
export function acpOf(fleet, user, end = '', replica = 0) {
  const ask = (method) => (path, body?, headers?) => {
    const uri = encodeURIComponent(path.includes('://') ? path : ROOT + path);
    const url = new URL(`/acp/test${end}${end.includes('?') ? '&' : '?'}uri=${uri}`, fleet.replicas[replica].url);
    return send(url.href, { method, body, headers, token: fleet.as(user) });
  };
  return { get: ask('GET'), put: ask('PUT'), delete: ask('DELETE') };
}
