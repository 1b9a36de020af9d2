import { PAGE_BYTES } from '../../../base/events.js';
import { MAX_RANGES, PageLog, PageSet, type Ranges } from '../ranges.js';
import { check } from '../sections.js';

/** The pages that one use of a large file needs, in that order. Never changed in place. */
export interface PageList {
  /** Of the file when they were learned. */
  readonly sizeBytes: number;
  /** For each range: its first page, its count, and its chance of being needed again, out of CERTAIN. */
  readonly words: Uint32Array;
  readonly pages: number;
}

/** What one run showed of its use of a file. */
export interface PageEvidence {
  readonly sizeBytes: number;
  readonly seen: PageLog;
  /** Pages that it may have used unseen, because they were cached or prefetched. */
  readonly hidden: Ranges | 'all';
}

export const RANGE_WORDS = 3;
export const MAX_PAGE = 2 ** 32 - 1;
const CERTAIN = 255;
/** A range stays after one run that provably did without it, and goes after two. */
const KEPT_IF_UNUSED = 0.6;
const FORGOTTEN = CERTAIN / 2;
/** Not yet confirmed, so it goes after one. */
export const DOUBTED = 160;
/** Fewer new pages than this share of the known ones are the kernel's read-around, not a change of habit. */
const NOTICEABLE_NOVELTY = 0.25;
/** An archive's index lies within this many pages of its end, wherever that is. */
const TAIL_PAGES = 256;

const pagesIn = (sizeBytes: number) => Math.min(MAX_PAGE, Math.ceil(sizeBytes / PAGE_BYTES));

class ListBuilder {
  private readonly words: number[] = [];
  private pages = 0;

  constructor(private readonly sizeBytes: number) {}

  add(first: number, wantedEnd: number, chance: number): void {
    const { words } = this;
    const count = Math.min(wantedEnd, pagesIn(this.sizeBytes)) - first;
    const last = words.length - RANGE_WORDS;
    if (count <= 0 || chance < FORGOTTEN) return;
    if (last >= 0 && words[last] + words[last + 1] === first && words[last + 2] === Math.round(chance))
      words[last + 1] += count;
    else if (words.length < RANGE_WORDS * MAX_RANGES) words.push(first, count, Math.round(chance));
    else return;
    this.pages += count;
  }

  build(): PageList {
    return { sizeBytes: this.sizeBytes, words: new Uint32Array(this.words), pages: this.pages };
  }
}

export function listOf(ranges: Ranges, sizeBytes: number, chance = CERTAIN): PageList {
  const list = new ListBuilder(sizeBytes);
  for (let i = 0; i < ranges.length; i += 2) list.add(ranges[i], ranges[i] + ranges[i + 1], chance);
  return list.build();
}

/** The part of a list between two positions. A position counts the list's pages, in its order. */
export function rangesOf({ words }: PageList, from = 0, to = Infinity, maxRanges = Infinity): Ranges {
  const ranges: number[] = [];
  for (let i = 0, at = 0; i < words.length && at < to; at += words[i + 1], i += RANGE_WORDS) {
    const skipped = Math.max(0, from - at);
    const first = words[i] + skipped;
    const count = Math.min(words[i + 1], to - at) - skipped;
    const last = ranges.length - 2;
    if (count <= 0) continue;
    if (last >= 0 && ranges[last] + ranges[last + 1] === first) ranges[last + 1] += count;
    else if (ranges.length < 2 * maxRanges) ranges.push(first, count);
    else break;
  }
  return ranges;
}

/** The position just past these pages, if the list has them before the position `horizon`. */
export function positionAfter(
  { words }: PageList,
  first: number,
  end: number,
  horizon: number,
): number | undefined {
  for (let i = 0, at = 0; i < words.length && at < horizon; at += words[i + 1], i += RANGE_WORDS)
    if (words[i] < end && first < words[i] + words[i + 1] && at + first - words[i] < horizon)
      return at + Math.min(words[i + 1], end - words[i]);
  return undefined;
}

/** A program that reads all of a file does so whatever its size. */
export const isWhole = ({ pages, sizeBytes }: PageList): boolean => pages > 0 && pages === pagesIn(sizeBytes);

/**
 * What is still likely of a list once its file has another size. Appending moves nothing, and rebuilding moves
 * contents by up to the difference, so each range stays and is widened a little in that direction.
 */
export function resized(list: PageList, sizeBytes: number): PageList {
  if (list.sizeBytes === sizeBytes) return list;
  if (isWhole(list)) return listOf([0, Infinity], sizeBytes, list.words[2]);
  const { words } = list;
  const oldEnd = pagesIn(list.sizeBytes);
  const shift = pagesIn(sizeBytes) - oldEnd;
  const result = new ListBuilder(sizeBytes);
  const taken = new PageSet();
  const add = (first: number, end: number, chance: number) => {
    taken.split(Math.max(0, first), end, (from, to, known) => known || result.add(from, to, chance));
    taken.add(Math.max(0, first), end);
  };
  for (let i = 0; i < words.length; i += RANGE_WORDS) {
    const [first, end] = [words[i], words[i] + words[i + 1]];
    const slack = Math.min(Math.abs(shift), Math.floor(words[i + 1] / 4));
    add(first - (shift < 0 ? slack : 0), end + (shift > 0 ? slack : 0), words[i + 2]);
    if (end === oldEnd) add(Math.max(first, end - TAIL_PAGES) + shift, end + shift, words[i + 2]);
  }
  return result.build();
}

/**
 * The list after one more run. Once prefetching works the misses stop, so silence erases nothing: pages fade if
 * the run provably did without them, or as far as it went to new ones. With `keepAll` nothing fades.
 */
export function revised(before: PageList | undefined, run: PageEvidence, keepAll = false): PageList {
  const { sizeBytes, seen, hidden } = run;
  if (!before?.pages) return listOf(seen.ranges, sizeBytes);
  const old = resized(before, sizeBytes);
  const known = new PageSet(seen.ranges.length > 0 ? rangesOf(old) : []);
  const novel: number[] = [];
  let novelPages = 0;
  for (let i = 0; i < seen.ranges.length; i += 2)
    known.split(seen.ranges[i], seen.ranges[i] + seen.ranges[i + 1], (first, end, isKnown) => {
      if (isKnown) return;
      novel.push(first, end);
      novelPages += end - first;
    });
  const novelty = Math.min(1, novelPages / old.pages);
  const keptIfHidden = keepAll || novelty < NOTICEABLE_NOVELTY ? 1 : 1 - KEPT_IF_UNUSED * novelty;
  const keptIfUnused = keepAll ? 1 : KEPT_IF_UNUSED;
  const hiddenSet = new PageSet(hidden === 'all' ? [0, MAX_PAGE] : hidden);
  // Only a run that hid nothing shows the order.
  const inItsOrder = hidden.length === 0 && !keepAll;

  const result = new ListBuilder(sizeBytes);
  if (inItsOrder)
    for (let i = 0; i < seen.ranges.length; i += 2)
      result.add(seen.ranges[i], seen.ranges[i] + seen.ranges[i + 1], CERTAIN);
  for (let i = 0, { words } = old; i < words.length; i += RANGE_WORDS)
    seen.set.split(words[i], words[i] + words[i + 1], (first, end, wasSeen) => {
      if (!wasSeen)
        hiddenSet.split(first, end, (from, to, wasHidden) =>
          result.add(from, to, words[i + 2] * (wasHidden ? keptIfHidden : keptIfUnused)),
        );
      else if (!inItsOrder) result.add(first, end, CERTAIN);
    });
  if (!inItsOrder)
    for (let i = 0; i < novel.length; i += 2) result.add(novel[i], novel[i + 1], keepAll ? CERTAIN : DOUBTED);
  return result.build();
}

/** Both lists' pages if they describe the same version of the file, and otherwise ours. */
export function joined(ours: PageList | undefined, theirs: PageList): PageList {
  if (ours?.sizeBytes !== theirs.sizeBytes) return ours ?? theirs;
  const seen = new PageLog();
  seen.addAll(rangesOf(theirs));
  return revised(ours, { sizeBytes: ours.sizeBytes, seen, hidden: 'all' }, true);
}

const HEADER_WORDS = 3;
/** What V8 spends on a list's objects and its entry in a table. */
const OVERHEAD_WORDS = 64;

export const weightOf = (list: PageList): number => OVERHEAD_WORDS + list.words.length;
export const encodedWords = (list: PageList): number => HEADER_WORDS + list.words.length;

/** Gives the index after the list. */
export function writeList({ sizeBytes, words }: PageList, into: Uint32Array, at: number): number {
  into.set([sizeBytes % 2 ** 32, Math.floor(sizeBytes / 2 ** 32), words.length / RANGE_WORDS], at);
  into.set(words, at + HEADER_WORDS);
  return at + HEADER_WORDS + words.length;
}

/** The words are untrusted. */
export function readList(from: Uint32Array, at: number): PageList {
  const [low, high, count] = from.subarray(at, at + HEADER_WORDS);
  const words = from.slice(at + HEADER_WORDS, at + HEADER_WORDS + RANGE_WORDS * Math.min(count, MAX_RANGES));
  const sizeBytes = high * 2 ** 32 + low;
  check(words.length === RANGE_WORDS * count, 'a page range is malformed');
  let pages = 0;
  for (let i = 0; i < words.length; i += RANGE_WORDS) {
    pages += words[i + 1];
    check(
      words[i] + words[i + 1] <= pagesIn(sizeBytes) && words[i + 2] <= CERTAIN,
      'a page range is malformed',
    );
  }
  check(pages <= pagesIn(sizeBytes), 'a file has too many learned pages');
  return { sizeBytes, words, pages };
}
