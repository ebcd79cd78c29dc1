import type { RecentDecision } from '../../../api/admin/decisions/schemas.js';
import { reasonInWords } from '../../../api/admin/decisions/words.js';

export function whoOf({ user, client }: RecentDecision): string {
  return user ?? client ?? 'Not signed in';
}

export function whatOf({ name, method }: RecentDecision): string {
  return name ?? method ?? 'HTTP request';
}

export function whyOf({ reason, rule }: RecentDecision): string {
  return reason === 'rule' && rule ? rule : reasonInWords(reason);
}
