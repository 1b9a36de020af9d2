import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import {
  AT_FDCWD,
  close,
  factsOf,
  type FileFacts,
  isAutofs,
  lookUp,
  lookUpCached,
  lookUpRoot,
  RESOLVE_BENEATH,
  RESOLVE_IN_ROOT,
  RESOLVE_NO_SYMLINKS,
  RESOLVE_NO_XDEV,
} from '../system/files.js';
import type { Location } from '../mounts/volumes.js';
import { type BytePath, isUnder } from '../text/path.js';
import { openForReading } from './reopen.js';

const { errno } = constants;
/** Our mark for a path behind an automount. Node has no name for it. */
const EREMOTE = 66;
const WITHIN_MOUNT = RESOLVE_NO_SYMLINKS | RESOLVE_NO_XDEV | RESOLVE_BENEATH;
const ACROSS_MOUNTS = RESOLVE_NO_SYMLINKS | RESOLVE_IN_ROOT;

export interface Target {
  readonly root: string;
  readonly path: BytePath;
  readonly mountPoint: BytePath;
  readonly mountId: number;
  /** A server answers for the file system. It may then hold automount points that mountinfo does not list. */
  readonly served: boolean;
  /** Opening a file whose inode is in memory needs no storage here. */
  readonly opensAtOnce: boolean;
}

export interface OpenFile extends Pick<FileFacts, 'type' | 'sizeBytes'> {
  readonly fd: number;
  /** The kernel did not have the name in memory. */
  readonly coldLookup: boolean;
  /** We own the file or act as its owner. If not, the kernel may hide which of its pages are cached. */
  readonly owned: boolean;
}

export type Refusal = { kind: 'missing' } | { kind: 'skipped'; reason: string };

export const MOUNT_CHANGED = 'mount changed';

const REASONS = new Map([
  [errno.EXDEV, MOUNT_CHANGED],
  [EREMOTE, 'behind an automount'],
  [errno.EACCES, 'permission denied'],
  [errno.EPERM, 'permission denied'],
  [errno.ENAMETOOLONG, 'path too long'],
  [errno.EWOULDBLOCK, 'leased to another program'],
]);

export function refusalFor(result: number): Refusal {
  if (-result === errno.ENOENT || -result === errno.ENOTDIR || -result === errno.ELOOP)
    return { kind: 'missing' };
  return { kind: 'skipped', reason: REASONS.get(-result) ?? `error ${getSystemErrorName(result)}` };
}

/** EINVAL comes from kernels before 5.12, which cannot be asked for a cached answer. */
const isUncached = (result: number) => result === -errno.EAGAIN || result === -errno.EINVAL;

function isAutomountPoint(fd: number): boolean {
  const facts = factsOf(fd);
  return typeof facts !== 'number' && facts.automount;
}

/**
 * A lookup triggers every automount that it passes through, but not one at which it ends. So this ends at each
 * component in turn. Inside autofs even that would call its daemon, so only a cached answer will do there.
 */
async function walk(start: number, path: BytePath, resolve: number): Promise<number> {
  let directory = start;
  for (const name of path.split('/').filter(Boolean)) {
    let next = lookUpCached(directory, name, resolve);
    if (isUncached(next)) {
      const mayCross = (resolve & RESOLVE_NO_XDEV) === 0;
      const triggers = isAutomountPoint(directory) || (mayCross && (await isAutofs(directory)));
      next = triggers ? -EREMOTE : await lookUp(directory, name, resolve);
    }
    if (directory !== start) close.now(directory);
    if (next < 0) return next;
    directory = next;
  }
  return directory;
}

async function lookUpMountPoint({ root, mountPoint }: Target): Promise<number> {
  const start = lookUpRoot(root);
  if (start < 0 || mountPoint === '/') return start;
  let handle = lookUpCached(start, mountPoint, ACROSS_MOUNTS);
  if (isUncached(handle)) handle = await walk(start, mountPoint, ACROSS_MOUNTS);
  close.now(start);
  return handle;
}

/** Passes on a handle only if it is on the expected mount. Whatever else is there now is not looked into. */
function checkMount(handle: number, target: Target): number {
  // A mount or a container that has gone says nothing about whether the file still exists.
  if (handle < 0) return refusalFor(handle).kind === 'missing' ? -errno.EXDEV : handle;
  const facts = factsOf(handle);
  if (typeof facts !== 'number' && facts.mountId === target.mountId) return handle;
  close.now(handle);
  return typeof facts === 'number' ? facts : -errno.EXDEV;
}

/** Opens what a handle names, if that is harmless. */
export async function openHandle(
  handle: number,
  coldLookup: boolean,
  opensAtOnce: boolean,
): Promise<OpenFile | Refusal> {
  const facts = factsOf(handle);
  if (typeof facts === 'number') return refusalFor(facts);
  if (facts.type === 'other') return { kind: 'missing' };
  if (facts.automount) return refusalFor(-EREMOTE);
  if (facts.dax) return { kind: 'skipped', reason: 'DAX bypasses the page cache' };
  const { type, sizeBytes } = facts;
  const { fd, owned } = await openForReading(handle, opensAtOnce && type === 'file' && !facts.sealed);
  return fd < 0 ? refusalFor(fd) : { type, sizeBytes, fd, coldLookup, owned };
}

/**
 * Opens a regular file or directory on the expected mount, and nothing else: the path is first resolved to a
 * handle that opens nothing, without symlinks or automounts, and only that very inode is then opened.
 */
export async function openSafely(target: Target): Promise<OpenFile | Refusal> {
  if (!isUnder(target.path, target.mountPoint)) return refusalFor(-errno.EXDEV);
  if (target.path.includes('\0')) return { kind: 'missing' };
  const rest = target.path.slice(target.mountPoint.length).replace(/^\/+/, '');
  let mount = target.root === '/' ? lookUpCached(AT_FDCWD, target.mountPoint, RESOLVE_NO_SYMLINKS) : -1;
  if (mount < 0) mount = await lookUpMountPoint(target);
  mount = checkMount(mount, target);
  if (mount < 0) return refusalFor(mount);
  let handle = mount;
  try {
    if (rest) handle = lookUpCached(mount, rest, WITHIN_MOUNT);
    const coldLookup = isUncached(handle);
    if (coldLookup) handle = await (target.served ? walk : lookUp)(mount, rest, WITHIN_MOUNT);
    return handle < 0 ? refusalFor(handle) : await openHandle(handle, coldLookup, target.opensAtOnce);
  } finally {
    if (handle >= 0 && handle !== mount) close.now(handle);
    close.now(mount);
  }
}

export function targetAt({ root, path, mount }: Location, served: boolean, opensAtOnce: boolean): Target {
  return { root, path, mountPoint: mount.mountPoint, mountId: mount.id, served, opensAtOnce };
}
