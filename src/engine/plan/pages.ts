// How much of a file to read before there is any sign that its program is using those pages.
import { PAGE_BYTES } from '../../base/events.js';
import type { Model } from '../model/model.js';
import { DOUBTED, listOf, type PageList, RANGE_WORDS, rangesOf, resized } from '../model/pages/page-list.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { countPages, type Ranges } from '../model/ranges.js';
import type { Itinerary } from './itinerary.js';
import type { PrefetchRequest } from './requests.js';

/** The most that is read of a file whose useful pages are unknown: 64 ms of a 250 MB/s volume. */
export const GUESS_BYTES = 16 * 1024 * 1024;
export const MIB_PAGES = 1024 ** 2 / PAGE_BYTES;
/** A longer window would not fill a link better, and would put more at risk. */
export const MAX_WINDOW_PAGES = 64 * MIB_PAGES;
/** Each of a request's turns copies what is left of it. */
export const MAX_REQUEST_RANGES = 2048;

/** A list up to `whole` is read at once. Of a longer one only `lead` is, and the rest as the program follows. */
const AT_FIRST = {
  /** A process cannot run its binary without reading it, nor read it with O_DIRECT. */
  binary: { whole: MAX_WINDOW_PAGES, lead: MAX_WINDOW_PAGES },
  unknownBinary: { whole: GUESS_BYTES / PAGE_BYTES, lead: GUESS_BYTES / PAGE_BYTES },
  own: { whole: 4 * MIB_PAGES, lead: MIB_PAGES },
  /** Each range of these saves a round trip, and no readahead of the kernel's would. */
  scattered: { whole: 4 * MIB_PAGES, lead: 4 * MIB_PAGES },
  /** Two programs may need very different parts of one file. */
  borrowed: { whole: MIB_PAGES, lead: MIB_PAGES / 2 },
};

/** What is read of a scattered list once its program has opened the file. */
const SCATTERED_WINDOW_PAGES = 32 * MIB_PAGES;

const isScattered = ({ pages, words }: PageList) => pages < (words.length / RANGE_WORDS) * (MIB_PAGES / 2);

export interface PagePlan {
  readonly list: PageList;
  /** `own` was learned from this route or program. `unknown` is the whole file, from its start. */
  readonly source: 'own' | 'borrowed' | 'unknown';
  /** The program may need only the first of these pages: it has not shown its own, and the file is not its binary. */
  readonly isUnproven: boolean;
  /** How many of the list's pages to read without evidence, before the open and after it. */
  readonly firstPages: number;
  readonly openedPages: number;
}

/** For a large file that `program` opens, on the route of `guide` if there is one. */
export function planPages(
  { files, pages }: Model,
  file: FileId,
  program: FileId,
  guide?: Itinerary,
): PagePlan {
  const sizeBytes = files.sizes[file];
  const isBinary = program === file;
  const original = guide?.original(file) ?? file;
  const own =
    guide?.route.pages.get(original) ??
    pages.of(file, program) ??
    (guide && (pages.of(original, guide.original(program)) ?? pages.of(original, NO_FILE)));
  const learned = own ?? pages.latest(file) ?? pages.latest(original);
  const source = own ? 'own' : learned ? 'borrowed' : 'unknown';
  const list = learned ? resized(learned, sizeBytes) : listOf([0, Infinity], sizeBytes, DOUBTED);
  const { whole, lead } = isBinary
    ? AT_FIRST[own ? 'binary' : 'unknownBinary']
    : AT_FIRST[own && isScattered(list) ? 'scattered' : own || (guide && !learned) ? 'own' : 'borrowed'];
  const firstPages = list.pages <= whole ? list.pages : lead;
  const openedPages = Math.max(firstPages, own && isScattered(list) ? SCATTERED_WINDOW_PAGES : 0);
  return { list, source, isUnproven: !own && !isBinary, firstPages, openedPages };
}

export const firstRanges = ({ list, firstPages }: PagePlan): Ranges =>
  rangesOf(list, 0, firstPages, MAX_REQUEST_RANGES);

/** The pages that a request stands for, in a file that now has `sizeBytes`. */
export function pagesToRead(
  { ranges, whole }: Pick<PrefetchRequest, 'ranges' | 'whole'>,
  sizeBytes: number,
): Ranges {
  if (sizeBytes <= 0) return [];
  if (!ranges) return [0, Math.ceil(Math.min(sizeBytes, GUESS_BYTES) / PAGE_BYTES)];
  const pages = Math.ceil(sizeBytes / PAGE_BYTES);
  return whole && pages > countPages(ranges) && pages <= AT_FIRST.own.whole ? [0, pages] : ranges;
}
