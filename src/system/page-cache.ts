import { openSync, readFileSync } from 'node:fs';
import { systemCall } from './syscall.js';

export const FADV_RANDOM = 1;
export const FADV_WILLNEED = 3;
export const FADV_DONTNEED = 4;

const PROT_NONE = 0;
const MAP_PRIVATE = 2;
const AT_PAGESZ = 6n;

/** Descriptor, offset, length and advice. */
export const fadvise = systemCall('fadvise64', ['long', 'long', 'long', 'long']);
const cachestat = systemCall('cachestat', ['long', 'void *', 'void *', 'long']);
const mmap = systemCall('mmap', ['long', 'long', 'long', 'long', 'long', 'long']);
const mincore = systemCall('mincore', ['long', 'long', 'void *']);
const munmap = systemCall('munmap', ['long', 'long']);
const sendfile = systemCall('sendfile', ['long', 'long', 'void *', 'long']);

const cachestatRange = Buffer.alloc(16);
const cachestatCounts = Buffer.alloc(40);
let pageBytes: number | undefined;
let devNull: number | undefined;

/** The machine's own page size: 4, 16 or 64 KiB on arm64. */
export function machinePageBytes(): number {
  if (pageBytes) return pageBytes;
  const vector = readFileSync('/proc/self/auxv');
  let at = 0;
  while (vector.readBigUInt64LE(at) !== AT_PAGESZ) at += 16;
  return (pageBytes = vector.readUInt32LE(at + 8));
}

/** Machine pages that are cached or on their way, or a negative errno. Needs Linux 6.5; always 0 on overlayfs. */
export function countCached(fd: number, offset: number, length: number): number {
  cachestatRange.writeUIntLE(offset, 0, 6);
  cachestatRange.writeUIntLE(length, 8, 6);
  const result = cachestat.now(fd, cachestatRange, cachestatCounts, 0);
  return result < 0 ? result : cachestatCounts.readUIntLE(0, 6);
}

/**
 * One byte for each machine page from the aligned `offset`, odd if the page has arrived; or a negative errno.
 * The kernel reports every page as present to a caller who neither owns the file nor may write it.
 */
export function residentPages(fd: number, offset: number, length: number): Uint8Array | number {
  const pages = Buffer.allocUnsafe(Math.ceil(length / machinePageBytes()));
  const address = mmap.now(0, length, PROT_NONE, MAP_PRIVATE, fd, offset);
  if (address < 0) return address;
  const result = mincore.now(address, length, pages);
  munmap.now(address, length);
  return result < 0 ? result : pages;
}

/** Waits until these bytes are in the page cache, reading them if need be. They never leave the kernel. */
export function pullIn(fd: number, offset: number, length: number): Promise<number> {
  const position = Buffer.allocUnsafe(8).fill(0);
  position.writeUIntLE(offset, 0, 6);
  return sendfile.offLoop((devNull ??= openSync('/dev/null', 'w')), fd, position, length);
}
