/** Insertions, deletions, substitutions and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]),
        swapped ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}

/** The candidate that `word` is most likely a slip for, if any is close. Case and punctuation do not count. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const letters = (text: string) => text.toLowerCase().replace(/[-_. ]/g, '');
  const typed = letters(word).slice(0, 100);
  const ranked = candidates
    .map((name) => ({ name, plain: letters(name), distance: editDistance(typed, letters(name)) }))
    .sort((a, b) => a.distance - b.distance);
  const overlaps = (plain: string) => typed.length >= 3 && (plain.includes(typed) || typed.includes(plain));
  return (
    ranked.find(({ distance }) => distance <= Math.max(1, Math.floor(typed.length / 3))) ??
    ranked.find(({ plain }) => overlaps(plain))
  )?.name;
}
