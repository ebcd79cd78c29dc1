import type { LogPlace } from './reader.js';

export type FaultKind = 'edited' | 'removed' | 'reordered' | 'duplicated' | 'unchained' | 'wrong_key';
export type NoteKind = 'cut' | 'earlier' | 'unchained';

export interface Finding<Kind> extends LogPlace {
  readonly kind: Kind;
  readonly message: string;
}

const MAX_LISTED = 1000;

/** Lists the first findings and counts them all. */
export class Findings<Kind> {
  count = 0;
  readonly listed = new Set<Finding<Kind>>();

  /** Returns the finding, unless the list is full. */
  add({ file, line }: LogPlace, kind: Kind, message: string): Finding<Kind> | undefined {
    this.count++;
    if (this.listed.size >= MAX_LISTED) return undefined;
    const finding = { file, line, kind, message };
    this.listed.add(finding);
    return finding;
  }

  withdraw(finding: Finding<Kind>): void {
    if (this.listed.delete(finding)) this.count--;
  }
}
