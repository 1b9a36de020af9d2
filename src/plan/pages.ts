import { PAGE_BYTES } from '../streams/events.js';
import type { PrefetchRequest } from './requests.js';

/** The kernel's first readahead takes a file this small in one request, so a part of it is no cheaper. */
export const SMALL_FILE_BYTES = 16 * 1024;
/** How much to read of a file whose useful pages are unknown: 64 ms of a 250 MB/s volume. */
export const GUESS_BYTES = 16 * 1024 * 1024;

/** The pages worth reading of a file that now has `sizeBytes`, as pairs of first page and count. */
export function pagesToRead(
  learned: Pick<PrefetchRequest, 'ranges' | 'sizeBytes'>,
  sizeBytes: number,
): readonly number[] {
  if (sizeBytes <= 0) return [];
  if (sizeBytes > SMALL_FILE_BYTES && learned.ranges && learned.sizeBytes === sizeBytes)
    return learned.ranges;
  return [0, Math.ceil(Math.min(sizeBytes, GUESS_BYTES) / PAGE_BYTES)];
}

export function countPages(ranges: readonly number[]): number {
  let pages = 0;
  for (let i = 1; i < ranges.length; i += 2) pages += ranges[i];
  return pages;
}
