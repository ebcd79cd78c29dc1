/** Edits needed to turn one word into the other; swapping two neighbours counts as one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swap));
    }
  }
  return at(a.length, b.length);
}

/** The candidate most like `word`, and whether it is so like it that `word` is surely a slip for it. */
export function nearest(word: string, candidates: readonly string[]): { word: string; close: boolean } | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const [best] = candidates
    .map((candidate) => ({
      candidate,
      unlike: distance(typed, candidate.toLowerCase()) / Math.max(typed.length, candidate.length),
    }))
    .sort((a, b) => a.unlike - b.unlike);
  return best && { word: best.candidate, close: best.unlike < 0.35 };
}
