import { isMapping } from '../../config/read/shape.js';
import type { RouteTarget } from './target.js';

export const MAX_CARD_BYTES = 1024 * 1024;

export function isCardPath(target: string): boolean {
  return /^[^?]*\/\.well-known\/agent(?:-card)?\.json(?:\?|$)/.test(target);
}

/** Has an A2A agent card send clients through Postern, where it names the agent's own address. Throws unless JSON. */
export function publishedCard(bytes: Buffer, target: RouteTarget): Buffer {
  const card: unknown = JSON.parse(new TextDecoder().decode(bytes));
  if (!isMapping(card)) return bytes;
  let changed = false;
  // A2A 1.0 has supportedInterfaces; 0.3 has url and additionalInterfaces.
  for (const entry of [card, card.supportedInterfaces, card.additionalInterfaces].flat()) {
    if (!isMapping(entry) || typeof entry.url !== 'string') continue;
    const url = target.toPublic(entry.url);
    if (url === undefined) continue;
    entry.url = url;
    changed = true;
  }
  // They vouch for the card as it was.
  return changed ? Buffer.from(JSON.stringify({ ...card, signatures: undefined })) : bytes;
}
