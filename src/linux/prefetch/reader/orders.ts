// What the daemon and prefetchd-read say to each other. reader/reader.h has the other side.
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type { Location } from '../../mounts/volumes.js';
import { type BytePath, isUnder } from '../../../base/path.js';
import type { Extent } from '../extents.js';

export const ACTION = { read: 0, dryRun: 1, survey: 2, evict: 3, pretend: 4 } as const;
const FLAG = { served: 1, ownPages: 2, verify: 4, anyMount: 8, posixLists: 16, lookup: 32 };
const OUTCOME = { done: 0, resident: 1, dax: 2 };
const KEPT = [undefined, true, false];
const ORDER_NUMBERS = 8;
const REPORT_NUMBERS = 10;
const NUMBER_BYTES = Float64Array.BYTES_PER_ELEMENT;
const PATH_MAX = 4096;

const { errno } = constants;
/** The reader's mark for a path behind an automount. Node has no name for it. */
const EREMOTE = 66;

export const MOUNT_CHANGED = 'mount changed';
export const DAX = 'DAX bypasses the page cache';
export const SQUASHED = 'NFS refuses root (root_squash)';
const DENIED = 'permission denied';

const REASONS = new Map([
  [errno.EXDEV, MOUNT_CHANGED],
  [EREMOTE, 'behind an automount'],
  [errno.EACCES, DENIED],
  [errno.EPERM, DENIED],
  [errno.ENAMETOOLONG, 'path too long'],
  [errno.EWOULDBLOCK, 'leased to another program'],
]);

/** One turn at one file. */
export interface Order {
  readonly action: (typeof ACTION)[keyof typeof ACTION];
  /** A plain path may pass through symlinks and mounts. A location must be reached without either. */
  readonly place: Location | BytePath;
  /** A server answers for the file system. */
  readonly served: boolean;
  /** The pages belong to the file's own inode, which is not so on a stacked file system. */
  readonly ownPages: boolean;
  /** Whether to find out if the pages outlast the next open. */
  readonly verify: boolean;
  /**
   * Only resolve the name, following symbolic links as far as they stay on the mount. It need not exist. The report
   * is a reading of no bytes if that had to wait for storage, and `resident` if not; its size is 0.
   */
  readonly lookup?: boolean;
  /** The path is a guess made for this user. It is refused unless modes alone show that the user may open it. */
  readonly uid?: number;
  /** What to read now, if absent. None may be longer than the kernel reads ahead for one call. */
  readonly pieces: readonly Extent[];
  /** What only to look at. The absent parts come back as the report's `rest`. */
  readonly later: readonly Extent[];
}

export interface Reading {
  readonly kind: 'read';
  /** Absent before, and arrived now. */
  readonly bytes: number;
  readonly requests: number;
  /** The wait for those bytes, without the lookup; or for the lookup, if that was the order. */
  readonly readMs: number;
  /** The round trips to storage that it took to find the file, and to list a directory. */
  readonly trips: number;
  readonly endMs: number;
  readonly kept: boolean | undefined;
  readonly sizeBytes: number;
  /** Still absent. */
  readonly rest: readonly Extent[];
}

export type Refusal = { kind: 'missing' } | { kind: 'skipped'; reason: string };
export type Report = Reading | Refusal | { readonly kind: 'resident'; readonly sizeBytes: number };

function refusalFor(code: number): Refusal {
  if (code === errno.ENOENT || code === errno.ENOTDIR || code === errno.ELOOP) return { kind: 'missing' };
  return { kind: 'skipped', reason: REASONS.get(code) ?? `error ${getSystemErrorName(-code)}` };
}

/** Root is denied nothing by this machine, so on NFS it was the server, which by default takes root for nobody. */
export function explained(report: Report, { place, uid }: Order): Report {
  if (report.kind !== 'skipped' || report.reason !== DENIED || uid || typeof place === 'string')
    return report;
  const isSquashed = place.mount.type.startsWith('nfs') && process.geteuid?.() === 0;
  return isSquashed ? { kind: 'skipped', reason: SQUASHED } : report;
}

function stringsOf(place: Location | BytePath): string | Refusal {
  const path = typeof place === 'string' ? place : place.path;
  if (path.includes('\0')) return { kind: 'missing' };
  if (typeof place === 'string') return `\0\0${path.slice(0, PATH_MAX)}\0`;
  const { mountPoint } = place.mount;
  if (!isUnder(path, mountPoint)) return refusalFor(errno.EXDEV);
  let start = mountPoint.length;
  while (path[start] === '/') start++;
  if (Math.max(mountPoint.length, path.length - start) >= PATH_MAX) return refusalFor(errno.ENAMETOOLONG);
  return `${place.root}\0${mountPoint}\0${path.slice(start)}\0`;
}

function flagsOf(place: Location | BytePath): number {
  if (typeof place === 'string') return FLAG.anyMount;
  // An overlay judges a user by modes and POSIX lists alone, and goes to its layers as whoever mounted it.
  return place.mount.type === 'overlay' ? FLAG.posixLists : 0;
}

/** Orders that are written together. */
export class OrderBatch {
  private numbers = new Float64Array(2048);
  private bytes = Buffer.from(this.numbers.buffer);
  private count = 0;

  /** Gives the answer instead, if the path alone settles it. */
  add(id: number, order: Order): Refusal | undefined {
    const { place, pieces, later } = order;
    const strings = stringsOf(place);
    if (typeof strings !== 'string') return strings;
    const count =
      ORDER_NUMBERS + 2 * (pieces.length + later.length) + Math.ceil(strings.length / NUMBER_BYTES);
    if (this.count + count > this.numbers.length) this.grow(2 * (this.count + count));
    const { numbers } = this;
    let at = this.count;
    numbers[at++] = count * NUMBER_BYTES;
    numbers[at++] = id;
    numbers[at++] = order.action;
    numbers[at++] =
      (order.served ? FLAG.served : 0) |
      (order.ownPages ? FLAG.ownPages : 0) |
      (order.lookup ? FLAG.lookup : 0) |
      (order.verify ? FLAG.verify : 0) |
      flagsOf(place);
    numbers[at++] = typeof place === 'string' ? 0 : place.mount.id;
    numbers[at++] = order.uid ?? 0;
    numbers[at++] = pieces.length;
    numbers[at++] = pieces.length + later.length;
    for (let i = 0; i < pieces.length + later.length; i++) {
      const { offset, length } = i < pieces.length ? pieces[i] : later[i - pieces.length];
      numbers[at++] = offset;
      numbers[at++] = length;
    }
    this.bytes.write(strings, at * NUMBER_BYTES, 'latin1');
    this.count += count;
    return undefined;
  }

  /** Empties the batch. Undefined if it was empty. */
  take(): Buffer | undefined {
    if (this.count === 0) return undefined;
    const length = this.count * NUMBER_BYTES;
    this.count = 0;
    return Buffer.from(this.bytes.subarray(0, length));
  }

  private grow(capacity: number): void {
    const numbers = new Float64Array(capacity);
    numbers.set(this.numbers);
    this.numbers = numbers;
    this.bytes = Buffer.from(numbers.buffer);
  }
}

/** From the kernel's monotonic clock to that of `performance.now()`. */
const clockOffsetMs = () => performance.now() - Number(process.hrtime.bigint()) / 1e6;

/** Turns a stream of bytes back into reports. */
export class ReportDecoder {
  private readonly offsetMs = clockOffsetMs();
  /** The start of a report that has not all arrived. */
  private unread: Uint8Array | undefined;

  constructor(private readonly onReport: (id: number, report: Report) => void) {}

  push(chunk: Uint8Array): void {
    // Numbers can be read in place only at an aligned offset.
    const { unread } = this;
    const joined = unread ? Buffer.concat([unread, chunk]) : chunk;
    const bytes = joined.byteOffset % NUMBER_BYTES === 0 ? joined : new Uint8Array(joined);
    const numbers = new Float64Array(bytes.buffer, bytes.byteOffset, Math.floor(bytes.length / NUMBER_BYTES));
    let at = 0;
    while (at < numbers.length && at + numbers[at] / NUMBER_BYTES <= numbers.length) {
      const end = at + numbers[at] / NUMBER_BYTES;
      this.onReport(numbers[at + 1], this.report(numbers, at, end));
      at = end;
    }
    this.unread = at * NUMBER_BYTES < bytes.length ? bytes.subarray(at * NUMBER_BYTES) : undefined;
  }

  private report(numbers: Float64Array, at: number, end: number): Report {
    const outcome = numbers[at + 2];
    if (outcome === OUTCOME.resident) return { kind: 'resident', sizeBytes: numbers[at + 8] };
    if (outcome === OUTCOME.dax) return { kind: 'skipped', reason: DAX };
    if (outcome !== OUTCOME.done) return refusalFor(-outcome);
    const rest: Extent[] = [];
    for (let i = at + REPORT_NUMBERS; i < end; i += 2)
      rest.push({ offset: numbers[i], length: numbers[i + 1] });
    return {
      kind: 'read',
      bytes: numbers[at + 3],
      requests: numbers[at + 4],
      readMs: numbers[at + 5],
      endMs: numbers[at + 6] + this.offsetMs,
      kept: KEPT[numbers[at + 7]],
      sizeBytes: numbers[at + 8],
      trips: numbers[at + 9],
      rest,
    };
  }
}
