import { constants } from 'node:fs';
import type { BytePath } from '../text/path.js';
import { systemCall } from './syscall.js';

export const AT_FDCWD = -100;
export const RESOLVE_NO_XDEV = 0x01;
export const RESOLVE_NO_SYMLINKS = 0x04;
export const RESOLVE_BENEATH = 0x08;
export const RESOLVE_IN_ROOT = 0x10;
export const RESOLVE_CACHED = 0x20;

const O_CLOEXEC = 0o2000000;
const O_PATH = 0o10000000;
const AT_EMPTY_PATH = 0x1000;
const AT_STATX_DONT_SYNC = 0x4000;
const STATX_TYPE_SIZE_MOUNT = 0x1 | 0x200 | 0x1000;
const STATX_ATTR_AUTOMOUNT = 0x1000;
const STATX_ATTR_ENCRYPTED_VERITY = 0x800 | 0x100000;
const STATX_ATTR_DAX = 0x200000;
const AUTOFS_SUPER_MAGIC = 0x187;

const openat = systemCall('openat', ['long', 'void *', 'long']);
const openat2 = systemCall('openat2', ['long', 'void *', 'void *', 'long']);
const statx = systemCall('statx', ['long', 'void *', 'long', 'long', 'void *']);
const fstatfs = systemCall('fstatfs', ['long', 'void *']);
export const close = systemCall('close', ['long']);
export const getdents = systemCall('getdents64', ['long', 'void *', 'long']);

const cString = (path: BytePath) => Buffer.from(`${path}\0`, 'latin1');
const EMPTY_PATH = cString('');
const statxBuffer = Buffer.alloc(256);
const openHows: BigUint64Array[] = [];

function openHow(resolve: number): BigUint64Array {
  return (openHows[resolve] ??= BigUint64Array.of(BigInt(O_PATH | O_CLOEXEC), 0n, BigInt(resolve)));
}

/** A descriptor that names a file without opening it. EAGAIN unless the kernel can answer from memory. */
export function lookUpCached(directory: number, path: BytePath, resolve: number): number {
  const how = openHow(resolve | RESOLVE_CACHED);
  return openat2.now(directory, cString(path), how, how.byteLength);
}

export function lookUp(directory: number, path: BytePath, resolve: number): Promise<number> {
  const how = openHow(resolve);
  return openat2.offLoop(directory, cString(path), how, how.byteLength);
}

/** Follows the links of /proc, as in /proc/PID/root, which involves no other file system. */
export function lookUpRoot(path: string): number {
  return openat.now(AT_FDCWD, cString(path), O_PATH | O_CLOEXEC);
}

/** Opens for reading exactly the file that `handle` names, whatever has become of its path. */
export function reopen(handle: number, flags: number): Promise<number> {
  return openat.offLoop(AT_FDCWD, cString(`/proc/self/fd/${handle}`), constants.O_RDONLY | O_CLOEXEC | flags);
}

export function reopenNow(handle: number, flags: number): number {
  return openat.now(AT_FDCWD, cString(`/proc/self/fd/${handle}`), constants.O_RDONLY | O_CLOEXEC | flags);
}

export interface FileFacts {
  readonly type: 'file' | 'directory' | 'other';
  readonly sizeBytes: number;
  readonly mountId: number;
  readonly automount: boolean;
  /** Read straight from persistent memory, without the page cache. */
  readonly dax: boolean;
  /** Encrypted or under fs-verity, so that opening it loads a key or a hash tree. */
  readonly sealed: boolean;
}

/** What the kernel already knows of a file, without asking a server; or a negative errno. */
export function factsOf(fd: number): FileFacts | number {
  const flags = AT_EMPTY_PATH | AT_STATX_DONT_SYNC;
  const result = statx.now(fd, EMPTY_PATH, flags, STATX_TYPE_SIZE_MOUNT, statxBuffer);
  if (result < 0) return result;
  const attributes = statxBuffer.readUInt32LE(8);
  const format = statxBuffer.readUInt16LE(28) & constants.S_IFMT;
  return {
    type: format === constants.S_IFREG ? 'file' : format === constants.S_IFDIR ? 'directory' : 'other',
    sizeBytes: statxBuffer.readUInt32LE(40) + statxBuffer.readUInt32LE(44) * 2 ** 32,
    mountId: statxBuffer.readUInt32LE(144),
    automount: (attributes & STATX_ATTR_AUTOMOUNT) !== 0,
    dax: (attributes & STATX_ATTR_DAX) !== 0,
    sealed: (attributes & STATX_ATTR_ENCRYPTED_VERITY) !== 0,
  };
}

export async function isAutofs(fd: number): Promise<boolean> {
  const statfs = Buffer.alloc(120);
  return (await fstatfs.offLoop(fd, statfs)) === 0 && statfs.readUInt32LE(0) === AUTOFS_SUPER_MAGIC;
}
