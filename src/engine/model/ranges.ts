/** Pages of a file: pairs of first page and count, disjoint, in the order in which they were needed. */
export type Ranges = readonly number[];

/** For one use of one file. The node binary needs about 400; a start that needs more keeps its first ones. */
export const MAX_RANGES = 16_384;
/** Threads that each read their own part of a file take turns, so a range may continue any of the last few. */
const RECENT_RANGES = 4;

export function countPages(ranges: Ranges): number {
  let pages = 0;
  for (let i = 1; i < ranges.length; i += 2) pages += ranges[i];
  return pages;
}

/** A set of pages, whose cost depends on its ranges and not on the size of the file. */
export class PageSet {
  /** Ascending. Each even one is a first page, and the next is the end of its range. */
  private readonly edges: number[] = [];

  constructor(ranges: Ranges = []) {
    if (ranges.length === 0) return;
    const [firsts, ends] = [new Float64Array(ranges.length / 2), new Float64Array(ranges.length / 2)];
    for (let i = 0; i < firsts.length; i++) ends[i] = (firsts[i] = ranges[2 * i]) + ranges[2 * i + 1];
    // Sorted apart, they still cover the same pages, and each range then meets only the last.
    firsts.sort();
    ends.sort();
    const { edges } = this;
    for (let i = 0; i < firsts.length; i++) {
      if (edges.length > 0 && firsts[i] <= edges[edges.length - 1]) edges[edges.length - 1] = ends[i];
      else if (ends[i] > firsts[i]) edges.push(firsts[i], ends[i]);
    }
  }

  add(first: number, end: number): void {
    if (end <= first) return;
    const { edges } = this;
    const from = this.edgesUpTo(first - 1);
    const to = this.edgesUpTo(end);
    // Most pages extend a range, lie inside one or come last, and a splice takes ten times as long.
    if (to === from + 1) edges[from] = from % 2 === 0 ? first : end;
    else if (from === edges.length) edges.push(first, end);
    else if (from % 2 === 1 && to % 2 === 1) {
      if (to > from) edges.splice(from, to - from);
    } else if (from % 2 === 0 && to % 2 === 0) edges.splice(from, to - from, first, end);
    else edges.splice(from, to - from, from % 2 === 0 ? first : end);
  }

  /** Cuts the pages from `first` to `end` into parts that lie wholly inside or outside the set. */
  split(first: number, end: number, visit: (first: number, end: number, inside: boolean) => void): void {
    for (let edge = this.edgesUpTo(first); first < end; edge++) {
      const stop = Math.min(end, this.edges[edge] ?? end);
      visit(first, stop, edge % 2 === 1);
      first = stop;
    }
  }

  /** The pages of `ranges` that are not in the set, in the same order. */
  lacking(ranges: Ranges): Ranges {
    if (this.edges.length === 0) return ranges;
    const lacking: number[] = [];
    const visit = (first: number, end: number, inside: boolean) => inside || lacking.push(first, end - first);
    for (let i = 0; i < ranges.length; i += 2) this.split(ranges[i], ranges[i] + ranges[i + 1], visit);
    return lacking;
  }

  private edgesUpTo(page: number): number {
    let low = 0;
    for (let high = this.edges.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.edges[middle] <= page) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Pages in the order in which they first came. */
export class PageLog {
  readonly ranges: number[] = [];
  readonly set = new PageSet();
  /** Some pages were left out, for lack of room. */
  overflowed = false;

  add(first: number, end: number): void {
    if (this.ranges.length >= 2 * MAX_RANGES) this.overflowed = true;
    if (this.overflowed) return;
    this.set.split(first, end, (from, to, known) => known || this.append(from, to));
    this.set.add(first, end);
  }

  addAll(ranges: Ranges): void {
    for (let i = 0; i < ranges.length; i += 2) this.add(ranges[i], ranges[i] + ranges[i + 1]);
  }

  private append(first: number, end: number): void {
    const { ranges } = this;
    for (let i = ranges.length - 2; i >= Math.max(0, ranges.length - 2 * RECENT_RANGES); i -= 2) {
      if (ranges[i] + ranges[i + 1] !== first) continue;
      ranges[i + 1] += end - first;
      return;
    }
    ranges.push(first, end - first);
  }
}
