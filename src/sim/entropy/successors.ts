import { NO_NEXT, type Sequence } from './sequence.js';

const nLogN = (count: number) => (count > 1 ? count * Math.log2(count) : 0);

/** Sorts runs of positions by the file at each, in time that depends only on the length of the run. */
class RunSorter {
  private readonly counts: Int32Array;
  private readonly seen: Int32Array;

  constructor(
    private readonly files: Int32Array,
    fileCount: number,
  ) {
    this.counts = new Int32Array(fileCount);
    this.seen = new Int32Array(fileCount);
  }

  /** Copies `from[start..end)` to `to`, from `at`, and adds to `ends` where each file's positions end. */
  sort(from: Int32Array, start: number, end: number, to: Int32Array, at: number, ends: number[]): void {
    const { files, counts, seen } = this;
    let distinct = 0;
    for (let i = start; i < end; i++) if (counts[files[from[i]]]++ === 0) seen[distinct++] = files[from[i]];
    for (let i = 0; i < distinct; i++) {
      const count = counts[seen[i]];
      counts[seen[i]] = at;
      ends.push((at += count));
    }
    for (let i = start; i < end; i++) to[counts[files[from[i]]]++] = from[i];
    for (let i = 0; i < distinct; i++) counts[seen[i]] = 0;
  }
}

/**
 * Successor entropy in bits (Amer, Long and Burns 2002, equation 2) for lengths 1 to `maxLength`: the
 * entropy of the sequence that follows a file, averaged over the files that are followed by at least
 * two sequences of that length and weighted by how many. Null where there is no such file.
 */
export function successorEntropy(
  sequence: Sequence,
  fileCount: number,
  maxLength: number,
): (number | null)[] {
  const { files, next, length: total } = sequence;
  const sorter = new RunSorter(files, fileCount);
  const scratch = new Int32Array(total).map((_, position) => position);
  const byFile = new Int32Array(total);
  const fileEnds: number[] = [];
  sorter.sort(scratch, 0, total, byFile, 0, fileEnds);

  const bits = new Float64Array(maxLength);
  const weights = new Float64Array(maxLength);
  fileEnds.forEach((fileEnd, index) => {
    // The last position of each sequence so far, in runs of equal sequences. One more file splits the runs.
    const tips = byFile.subarray(fileEnds[index - 1] ?? 0, fileEnd);
    let runEnds = [tips.length];
    for (let length = 0; length < maxLength; length++) {
      const splitEnds: number[] = [];
      let start = 0;
      let count = 0;
      for (const end of runEnds) {
        let continuing = 0;
        for (; start < end; start++)
          if (next[tips[start]] !== NO_NEXT) scratch[continuing++] = next[tips[start]];
        sorter.sort(scratch, 0, continuing, tips, count, splitEnds);
        count += continuing;
      }
      if (count < 2) break;
      runEnds = splitEnds;
      bits[length] += runEnds.reduce(
        (sum, end, run) => sum - nLogN(end - (run > 0 ? runEnds[run - 1] : 0)),
        nLogN(count),
      );
      weights[length] += count;
    }
  });
  return Array.from(weights, (weight, length) => (weight > 0 ? bits[length] / weight : null));
}
