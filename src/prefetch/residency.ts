import { constants, fdatasync } from 'node:fs';
import { access } from 'node:fs/promises';
import { promisify } from 'node:util';
import type { Location } from '../mounts/volumes.js';
import { PAGE_BYTES } from '../streams/events.js';
import { AT_FDCWD, close, lookUp } from '../system/files.js';
import { fadvise, FADV_DONTNEED, machinePageBytes } from '../system/page-cache.js';
import type { BytePath } from '../text/path.js';
import { notArrived } from './absent.js';
import { extentsOf } from './extents.js';
import { type OpenFile, openHandle, openSafely, targetAt } from './safe-open.js';

/** Of a larger file only this much is examined, which takes some tens of milliseconds. */
const MAX_EXAMINED_BYTES = 16 * 1024 ** 3;

export interface Residency {
  readonly sizeBytes: number;
  /** Pages examined, in units of PAGE_BYTES. */
  readonly pages: number;
  readonly residentPages: number;
  /** The resident pages, as ascending pairs of first page and count. */
  readonly ranges: readonly number[];
}

async function openPath(path: BytePath): Promise<OpenFile | undefined> {
  const handle = await lookUp(AT_FDCWD, path, 0);
  if (handle < 0) return undefined;
  const opened = await openHandle(handle, false, false).finally(() => close.now(handle));
  return 'fd' in opened ? opened : undefined;
}

async function withFile<T>(
  place: BytePath | Location,
  use: (file: OpenFile) => Promise<T>,
): Promise<T | undefined> {
  const file = await (typeof place === 'string' ? openPath(place) : openSafely(targetAt(place, true, false)));
  if (!file || !('fd' in file)) return undefined;
  try {
    return file.type === 'file' ? await use(file) : undefined;
  } finally {
    await close.offLoop(file.fd);
  }
}

function isWritable(fd: number): Promise<boolean> {
  return access(`/proc/self/fd/${fd}`, constants.W_OK).then(
    () => true,
    () => false,
  );
}

/**
 * Which pages of a regular file are in the page cache. Undefined for anything else, and where the kernel will
 * not say. A plain path may pass through symlinks; a `Location` is opened as strictly as for a prefetch.
 */
export function residency(place: BytePath | Location): Promise<Residency | undefined> {
  return withFile(place, async ({ fd, sizeBytes, owned }) => {
    if (!owned && !(await isWritable(fd))) return undefined;
    const pages = Math.ceil(Math.min(sizeBytes, MAX_EXAMINED_BYTES) / PAGE_BYTES);
    const absent = notArrived(fd, extentsOf([0, pages], sizeBytes, machinePageBytes()));
    if (!absent) return undefined;
    const ranges: number[] = [];
    let residentPages = 0;
    let next = 0;
    for (const { offset, length } of [...absent, { offset: pages * PAGE_BYTES, length: 0 }]) {
      const count = offset / PAGE_BYTES - next;
      if (count > 0) {
        ranges.push(next, count);
        residentPages += count;
      }
      next = (offset + length) / PAGE_BYTES;
    }
    return { sizeBytes, pages, residentPages, ranges };
  });
}

/** Drops a regular file's pages, except those that a process has mapped. False if it could not be opened. */
export async function evict(place: BytePath | Location): Promise<boolean> {
  const evicted = await withFile(place, async ({ fd }) => {
    // Dirty pages cannot be dropped. A read-only file system has none, and may refuse the call.
    await promisify(fdatasync)(fd).catch(() => undefined);
    return (await fadvise.offLoop(fd, 0, 0, FADV_DONTNEED)) === 0;
  });
  return evicted ?? false;
}
