import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { PrefetchRequest } from './requests.js';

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
