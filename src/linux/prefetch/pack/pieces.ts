// Turns the pages that a program used of one file into the requests that fetch them.
import type { Ranges } from '../../../engine/model/ranges.js';

/** One request to storage, in pages of PAGE_BYTES. */
export interface Piece {
  readonly firstPage: number;
  readonly pages: number;
}

/** 256 KiB. With a thread for each, 64 of these are twice what a 250 MB/s link holds at 30 ms. */
export const MAX_PIECE_PAGES = 64;
/** Reading through a gap saves a request, which a serial disk is short of. It may add this share to a file's bytes. */
const GAP_SHARE = 0.08;
/** 64 MiB. Neighbours that are needed further apart stay apart, or the later one might be evicted unread. */
const MAX_PAGES_EARLY = 16_384;
const END_PAGE = 2 ** 32;

interface Run {
  readonly firstPage: number;
  readonly endPage: number;
  /** How many pages of the file are needed before its soonest part, and before its latest. */
  readonly soonest: number;
  readonly latest: number;
}

/** In the order of the file. */
function runsOf(ranges: Ranges): Run[] {
  const runs: Run[] = [];
  let needed = 0;
  for (let i = 0; i + 1 < ranges.length; i += 2) {
    const end = Math.min(END_PAGE, ranges[i] + ranges[i + 1]);
    for (let firstPage = ranges[i]; firstPage < end; firstPage += MAX_PIECE_PAGES) {
      const endPage = Math.min(end, firstPage + MAX_PIECE_PAGES);
      runs.push({ firstPage, endPage, soonest: needed, latest: needed });
      needed += endPage - firstPage;
    }
  }
  return runs.sort((a, b) => a.firstPage - b.firstPage);
}

/** Joins neighbours, across the smallest gaps first, and gives the pieces in the order of need. */
export function piecesOf(ranges: Ranges): Piece[] {
  const runs = runsOf(ranges);
  let sparePages = GAP_SHARE * runs.reduce((sum, run) => sum + run.endPage - run.firstPage, 0);
  // A group of joined runs is kept at the indexes of its first and its last.
  const groups = runs.map((run, index) => ({ ...run, first: index, last: index }));
  const gaps = runs.slice(1).map((run, index) => ({ index, pages: run.firstPage - runs[index].endPage }));
  for (const { index, pages } of gaps.sort((a, b) => a.pages - b.pages)) {
    if (pages > sparePages) break;
    const [left, right] = [groups[index], groups[index + 1]];
    const joined = {
      firstPage: left.firstPage,
      endPage: Math.max(left.endPage, right.endPage),
      soonest: Math.min(left.soonest, right.soonest),
      latest: Math.max(left.latest, right.latest),
      first: left.first,
      last: right.last,
    };
    if (joined.endPage - joined.firstPage > MAX_PIECE_PAGES) continue;
    if (joined.latest - joined.soonest > MAX_PAGES_EARLY) continue;
    groups[joined.first] = groups[joined.last] = joined;
    sparePages -= Math.max(0, pages);
  }
  const whole: Run[] = [];
  for (let index = 0; index < groups.length; index = groups[index].last + 1) whole.push(groups[index]);
  return whole
    .sort((a, b) => a.soonest - b.soonest)
    .map(({ firstPage, endPage }) => ({ firstPage, pages: endPage - firstPage }));
}
