import { countCached, machinePageBytes, residentPages } from '../system/page-cache.js';
import { append, type Extent } from './extents.js';

/** Bounds both the kernel's answer and the time that the event loop spends on one call. */
const WINDOW_BYTES = 64 * 1024 ** 2;

/** The parts of `extents` that have not arrived in the page cache, or undefined if the file cannot tell. */
export function notArrived(fd: number, extents: readonly Extent[]): Extent[] | undefined {
  const pageBytes = machinePageBytes();
  const absent: Extent[] = [];
  for (const { offset, length } of extents) {
    for (let start = offset; start < offset + length; start += WINDOW_BYTES) {
      const pages = residentPages(fd, start, Math.min(WINDOW_BYTES, offset + length - start));
      if (typeof pages === 'number') return undefined;
      for (let first = 0; first < pages.length; first++) {
        if (pages[first] & 1) continue;
        let end = first + 1;
        while (end < pages.length && !(pages[end] & 1)) end++;
        append(absent, start + first * pageBytes, (end - first) * pageBytes);
        first = end;
      }
    }
  }
  return absent;
}

/**
 * The parts of `extents` that are worth asking for. `ownPages` says that the pages belong to this very inode,
 * which is not so on a stacked file system; one cheap count then settles the usual cases, all and nothing.
 */
export function findAbsent(fd: number, extents: readonly Extent[], ownPages: boolean): Extent[] {
  return extents.flatMap((extent) => {
    const cached = ownPages ? countCached(fd, extent.offset, extent.length) : -1;
    if (cached === 0) return [extent];
    if (cached * machinePageBytes() >= extent.length) return [];
    return notArrived(fd, [extent]) ?? [extent];
  });
}
