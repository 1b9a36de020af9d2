import { performance } from 'node:perf_hooks';
import { pagesToRead } from '../plan/pages.js';
import type { PrefetchRequest } from '../plan/requests.js';
import { close, getdents } from '../system/files.js';
import { fadvise, FADV_RANDOM, FADV_WILLNEED, machinePageBytes, pullIn } from '../system/page-cache.js';
import { findAbsent, notArrived } from './absent.js';
import { type Allowance, type Extent, extentsOf, takeSlice, totalBytes } from './extents.js';
import { type OpenFile, openSafely, type Refusal, refusalFor, type Target } from './safe-open.js';

/** sendfile asks the device for 16 pages at a time, so up to this size it makes a single request. */
const ONE_SEND_BYTES = 64 * 1024;
/** A program may open a huge directory only to reach one name in it. This is some 8,000 entries. */
const MAX_LISTING_BYTES = 256 * 1024;
const MAX_ENTRY_BYTES = 280;
/** A listing that took longer is taken to have waited for storage; the kernel does not say. */
const SLOW_LISTING_MS = 1;
/** Written by several threads at once and never read. */
const discardedEntries = Buffer.allocUnsafeSlow(64 * 1024);

/** One turn at one file. Plain data, because it may be sent to another process. */
export interface Order {
  readonly target: Target;
  /** What was learned of the file or, on later turns, a part of what the first turn left. */
  readonly wanted: Pick<PrefetchRequest, 'ranges' | 'sizeBytes'> | { readonly extents: readonly Extent[] };
  readonly allowance: Allowance;
  /** The most that the kernel reads ahead for one call. */
  readonly pieceBytes: number;
  /** See `findAbsent`. */
  readonly ownPages: boolean;
  /** Whether to find out if the pages outlast the next open. */
  readonly verify: boolean;
  readonly dryRun: boolean;
}

export interface Reading {
  readonly kind: 'read';
  /** Absent before, and arrived now. */
  readonly bytes: number;
  readonly requests: number;
  /** The wait for those bytes, without the lookup. */
  readonly readMs: number;
  /** The part of that wait in which the event loop had nothing to do, which is the device's doing and not ours. */
  readonly idleMs: number;
  /** Absent too, but beyond the allowance. */
  readonly rest: readonly Extent[];
  readonly kept?: boolean;
}

export type Report = Reading | Refusal | { readonly kind: 'resident' };

const METADATA_ONLY: Reading = { kind: 'read', bytes: 0, requests: 0, readMs: 0, idleMs: 0, rest: [] };

const loopIdleMs = () => performance.nodeTiming.idleTime;

async function list(directory: OpenFile, order: Order): Promise<Report> {
  const startIdleMs = loopIdleMs();
  for (let listed = 0; listed < MAX_LISTING_BYTES && !order.dryRun;) {
    const length = await getdents.offLoop(directory.fd, discardedEntries, discardedEntries.length);
    if (length < 0) return refusalFor(length);
    // A local file system fills the buffer if it can, whereas a server sends as much as it likes.
    const hasRoom = length < discardedEntries.length - MAX_ENTRY_BYTES;
    if (length === 0 || (hasRoom && !order.target.served)) break;
    listed += length;
  }
  const waited = directory.coldLookup || loopIdleMs() - startIdleMs > SLOW_LISTING_MS;
  return waited ? METADATA_ONLY : { kind: 'resident' };
}

/** Resolves to a negative errno on failure. */
async function fetch(file: OpenFile, piece: Extent, ownPages: boolean): Promise<number> {
  const { fd } = file;
  if (piece.length <= ONE_SEND_BYTES) return pullIn(fd, piece.offset, piece.length);
  await fadvise.offLoop(fd, piece.offset, piece.length, FADV_WILLNEED);
  // Waiting on a page counts as a use, and with the program's own that would promote it over other programs'
  // pages. So wait on the last alone, then on any that the kernel left out.
  const lastPage = piece.offset + piece.length - machinePageBytes();
  let result = await pullIn(fd, lastPage, 1);
  for (const { offset, length } of file.owned ? findAbsent(fd, [piece], ownPages) : [piece])
    if (result >= 0) result = await pullIn(fd, offset, length);
  return result;
}

async function read(file: OpenFile, order: Order): Promise<[Report, Extent?]> {
  const { wanted } = order;
  const extents =
    'extents' in wanted
      ? wanted.extents.filter(({ offset }) => offset < file.sizeBytes)
      : extentsOf(pagesToRead(wanted, file.sizeBytes), file.sizeBytes, machinePageBytes());
  const absent = file.owned ? findAbsent(file.fd, extents, order.ownPages) : extents;
  if (absent.length === 0) return [{ kind: 'resident' }];
  if (order.dryRun) return [{ ...METADATA_ONLY, bytes: totalBytes(absent) }];

  const [slice, rest] = takeSlice(absent, order.allowance, order.pieceBytes);
  // Turns off the kernel's own readahead for this descriptor, so that nothing more is read than was asked for.
  fadvise.now(file.fd, 0, 0, FADV_RANDOM);
  const startMs = performance.now();
  const startIdleMs = loopIdleMs();
  const failure = (await Promise.all(slice.map((piece) => fetch(file, piece, order.ownPages)))).find(
    (result) => result < 0,
  );
  if (failure !== undefined) return [refusalFor(failure)];
  const readMs = performance.now() - startMs;
  const idleMs = loopIdleMs() - startIdleMs;
  return [{ kind: 'read', bytes: totalBytes(slice), requests: slice.length, readMs, idleMs, rest }, slice[0]];
}

async function outlastsOpen(target: Target, piece: Extent): Promise<boolean | undefined> {
  const file = await openSafely(target);
  if (!('fd' in file)) return undefined;
  // Where the kernel will not say, the mount gets the benefit of the doubt.
  const absent = (file.owned && notArrived(file.fd, [piece])) || [];
  await close.offLoop(file.fd);
  return totalBytes(absent) < piece.length;
}

/** Opens, reads what is absent and closes. Nothing is held between orders. */
export async function carryOut(order: Order): Promise<Report> {
  const file = await openSafely(order.target);
  if (!('fd' in file)) return file;
  let report: Report;
  let sample: Extent | undefined;
  try {
    if (file.type === 'directory') return await list(file, order);
    [report, sample] = await read(file, order);
  } finally {
    // FUSE tells its server of each close and waits for the answer.
    if (order.target.served) await close.offLoop(file.fd);
    else close.now(file.fd);
  }
  if (!order.verify || !sample || report.kind !== 'read') return report;
  return { ...report, kept: await outlastsOpen(order.target, sample) };
}
