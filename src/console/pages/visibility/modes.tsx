import type { VNode } from 'preact';
import type { NodeAnswer } from '../../../api/admin/acp/schemas.js';
import { Badge, type Tone } from '../../ui.js';

export type Mode = NodeAnswer['mode'];

/** In the order in which they are offered. */
export const MODES: Readonly<Record<Mode, { label: string; meaning: string; tone?: Tone }>> = {
  inherit: { label: 'Inherit', meaning: 'Follows the folder above it.' },
  public: { label: 'Public', meaning: 'Anyone who can reach the server reads it and sees it listed.', tone: 'warn' },
  unlisted: { label: 'Unlisted', meaning: 'Anyone who can reach the server and knows its address.', tone: 'warn' },
  friends: { label: 'Friends', meaning: 'The owner and those on the friends list.', tone: 'good' },
  custom: { label: 'Custom', meaning: 'The owner and the people and groups chosen for it.', tone: 'good' },
  private: { label: 'Private', meaning: 'Only the owner.' },
};

export function ModeBadge({ mode }: { mode: Mode }): VNode {
  const { tone, label } = MODES[mode];
  return tone ? <Badge tone={tone}>{label}</Badge> : <span class="badge tree-closed">{label}</span>;
}
