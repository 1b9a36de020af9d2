import type { Location } from '../mounts/volumes.js';
import { PAGE_BYTES } from '../streams/events.js';
import type { BytePath } from '../text/path.js';
import { ACTION, type Order, type Report } from './orders.js';
import type { Reader } from './reader.js';
import { Readers } from './readers.js';

/** Of a larger file only this much is examined, which takes some tens of milliseconds. */
const MAX_EXAMINED_BYTES = 16 * 1024 ** 3;
/** Evicting a file first writes it back, which can take long on a healthy disk too. */
const PATIENCE_MS = 600_000;

export interface Residency {
  readonly sizeBytes: number;
  /** Pages examined, in units of PAGE_BYTES. */
  readonly pages: number;
  readonly residentPages: number;
  /** The resident pages, as ascending pairs of first page and count. */
  readonly ranges: readonly number[];
}

const readers = new Readers();
let shared: Reader | undefined;
/** By mount: a reader that was given up there. While it lives, the next one would only join it. */
const stuck = new Map<number | undefined, Reader>();

function ask(
  action: Order['action'],
  place: BytePath | Location,
  patienceMs: number,
): Promise<Report | undefined> {
  for (const [mount, { alive }] of stuck) if (!alive) stuck.delete(mount);
  const mount = typeof place === 'string' ? undefined : place.mount.id;
  if (stuck.has(mount)) return Promise.resolve(undefined);
  const reader = (shared = shared?.usable ? shared : readers.take());
  if (!reader) return Promise.resolve(undefined);
  const order: Order = {
    action,
    place,
    served: true,
    ownPages: false,
    verify: false,
    extents: [],
    knownSizeBytes: undefined,
    allowance: { extents: 0, bytes: MAX_EXAMINED_BYTES },
    pieceBytes: 0,
  };
  // The timer also keeps this process alive for the answer.
  const timer = setTimeout(() => {
    stuck.set(mount, reader);
    reader.stop();
  }, patienceMs);
  return new Promise<Report>((resolve) => {
    reader.add(order, resolve);
    reader.flush();
  }).finally(() => clearTimeout(timer));
}

/**
 * Which pages of a regular file are in the page cache. Undefined for anything else, and where the kernel will
 * not say in time. A plain path may pass through symlinks; a `Location` is opened as strictly as for a prefetch.
 */
export async function residency(
  place: BytePath | Location,
  patienceMs = PATIENCE_MS,
): Promise<Residency | undefined> {
  const report = await ask(ACTION.survey, place, patienceMs);
  if (report?.kind !== 'read') return undefined;
  const { sizeBytes, rest: absent } = report;
  const pages = Math.ceil(Math.min(sizeBytes, MAX_EXAMINED_BYTES) / PAGE_BYTES);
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
}

/** Drops a regular file's pages, except those that a process has mapped. False if it could not be opened. */
export async function evict(place: BytePath | Location): Promise<boolean> {
  return (await ask(ACTION.evict, place, PATIENCE_MS))?.kind === 'read';
}
