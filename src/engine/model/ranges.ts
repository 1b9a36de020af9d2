/** A file's learned pages: pairs of first page and count, disjoint, in the order in which they were needed. */
export type Ranges = readonly number[];

/** Past this many, a new range joins its nearest neighbour. The node binary needs about 100. */
export const MAX_RANGES = 256;
/** 256 MiB. A file that is read further is streamed, and the kernel's readahead serves it well. */
export const MAX_LEARNED_PAGES = 65_536;

export function countPages(ranges: Ranges): number {
  let pages = 0;
  for (let i = 1; i < ranges.length; i += 2) pages += ranges[i];
  return pages;
}

/** The parts of [first, end) that `ranges` lack, in ascending order. */
function uncovered(ranges: Ranges, first: number, end: number): [number, number][] {
  const overlaps: [number, number][] = [];
  for (let i = 0; i < ranges.length; i += 2)
    if (ranges[i] < end && ranges[i] + ranges[i + 1] > first)
      overlaps.push([ranges[i], ranges[i] + ranges[i + 1]]);
  const gaps: [number, number][] = [];
  for (const [from, to] of overlaps.sort((a, b) => a[0] - b[0])) {
    if (from > first) gaps.push([first, from]);
    first = Math.max(first, to);
  }
  if (first < end) gaps.push([first, end]);
  return gaps;
}

function joinNearest(ranges: number[], first: number, end: number, room: number): void {
  const distance = (i: number) => Math.max(ranges[i] - end, first - ranges[i] - ranges[i + 1]);
  let nearest = 0;
  for (let i = 2; i < ranges.length; i += 2) if (distance(i) < distance(nearest)) nearest = i;
  if (distance(nearest) + end - first > room) return;
  const joinedEnd = Math.max(end, ranges[nearest] + ranges[nearest + 1]);
  ranges[nearest] = Math.min(first, ranges[nearest]);
  ranges[nearest + 1] = joinedEnd - ranges[nearest];
}

/** `ranges` itself if nothing is new; otherwise a copy, since queued prefetches share the old one. */
export function withRange(ranges: Ranges, firstPage: number, pages: number): Ranges {
  const room = () => MAX_LEARNED_PAGES - countPages(result);
  let result = ranges;
  if (room() <= 0) return ranges;
  for (const [first, wantedEnd] of uncovered(ranges, firstPage, firstPage + pages)) {
    const end = Math.min(wantedEnd, first + room());
    if (end <= first) break;
    const next = [...result];
    const last = next.length - 2;
    if (last >= 0 && next[last] + next[last + 1] === first) next[last + 1] += end - first;
    else if (next.length < 2 * MAX_RANGES) next.push(first, end - first);
    else joinNearest(next, first, end, room());
    result = next;
  }
  return result;
}
