import { DataLost } from '../../store/backend.js';
import type { Cell, Store } from '../../store/store.js';
import { allRows, type Mark, outranks, readMark, TOTALS_KEY, totalsCell } from './ledger.js';

/** A damaged mark may be the very reason for a restore, so it must not stand in the way of one. */
function markIn(subject: string, text: string | undefined): Mark | undefined {
  try {
    return text === undefined ? undefined : readMark(subject, text);
  } catch {
    return undefined;
  }
}

/** Adds to a backup's cells the revocations that the store holds and the backup would lift. `kept` names them. */
export async function withNewerRevocations(
  store: Store,
  backup: readonly Cell[],
): Promise<{ cells: readonly Cell[]; kept: string[] }> {
  const stored = await allRows(store).catch((error: unknown) => {
    if (error instanceof DataLost) return [];
    throw error;
  });
  const isRevocation = ({ table }: Cell): boolean => table === 'revocations';
  const texts = new Map(backup.filter(isRevocation).map(({ key, value }) => [key, value]));
  texts.delete(TOTALS_KEY);
  const kept: string[] = [];
  for (const [subject, text] of stored) {
    const [now, then] = [markIn(subject, text), markIn(subject, texts.get(subject))];
    if (!now?.revoked || then?.revoked || !outranks(now, then)) continue;
    texts.set(subject, text);
    kept.push(subject);
  }
  if (kept.length === 0) return { cells: backup, kept };
  const marks = [...texts].flatMap(([subject, text]) => markIn(subject, text) ?? []);
  const rows = [...texts].map(([key, value]): Cell => ({ table: 'revocations', key, value }));
  return { cells: [...backup.filter((cell) => !isRevocation(cell)), ...rows, totalsCell(marks)], kept };
}
