import { PAGE_BYTES, SMALL_FILE_BYTES, UNKNOWN } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { noTotals, type Totals } from '../../base/totals.js';
import type { FileId } from '../model/predictor.js';
import { countPages, type Ranges } from '../model/ranges.js';
import type { Delay } from '../streams/delay.js';
import { DeviceSpeeds } from './device-speeds.js';
import { Groups } from './groups.js';
import { LeadTimes } from './lead-times.js';
import type { PrefetchResult, ReadResult } from './requests.js';

/** Pages that were really read ahead. */
export interface Prefetch {
  readonly file: FileId;
  readonly path: BytePath;
  /** The program that is expected to open the file, and then the one that did. */
  program: BytePath;
  readonly device: string;
  readonly bytes: number;
  readonly probability: number;
  readonly startMs: number;
  readonly endMs: number;
  readonly ranges: Ranges | undefined;
  readonly partial: boolean;
  /** Its pages were not learned from this program, which may need only the first. */
  readonly borrowed?: boolean;
  readonly latencyMs?: number;
  readonly trips?: number;
  /** Set for a file's further pages, which add to the bytes but are no file of their own. */
  readonly furtherUpTo: number | undefined;
  /** The path from which this one was predicted, under another prefix. */
  carriedFrom: BytePath | undefined;
}

export interface Opening {
  readonly timeMs: number;
  readonly program: BytePath;
  readonly cachedPages: number;
  readonly sizeBytes: number;
  readonly delay: Delay;
  /** How many of the process's threads were at work. */
  readonly threads: number;
  /** The process has had the file for a while, and may have used some of it unseen. */
  readonly unseen?: boolean;
}

interface Pending {
  readonly prefetch: Prefetch;
  readonly busyMs: number;
  ofProgram: Totals;
  readonly ofDevice: Totals;
  /** What the program would have waited for its pages alone. */
  readonly aloneMs: number;
  opening?: Opening;
  /** Of its pages, those that the program had to read again. */
  missedPages: number;
}

export type Settled = 'used' | 'late' | 'wasted';
/** Hears of each prefetch twice: as pending, then as settled. Only a used one has a lead time. */
export type OutcomeListener = (prefetch: Prefetch, outcome: 'pending' | Settled, leadTimeMs?: number) => void;

/** A file may serve a program later still, but that was not what was predicted. */
const PENDING_MS = 60_000;
/** How long after its open a program that goes on running may show that a file's first pages had gone. */
const IN_USE_MS = 1000;
const MAX_PENDING = 65_536;
const MAX_IN_USE = 4096;

function countArrival(totals: Totals, { bytes, furtherUpTo }: Prefetch, sign = 1): void {
  totals.bytes += sign * bytes;
  if (furtherUpTo !== undefined) return;
  totals.files += sign;
  totals.pending += sign;
}

/** What became of every prefetch: files = used + late + wasted + pending, in all and in each group. */
export class Outcomes {
  readonly totals = noTotals();
  readonly byProgram = new Groups();
  readonly byDevice = new Groups();
  readonly leadTimes = new LeadTimes();
  /** Names that were resolved ahead of need, and those of them that had to wait for storage. */
  readonly lookups = { replayed: 0, waited: 0 };
  pendingBytes = 0;
  /** Not opened yet, oldest first. */
  private readonly unopened = new Map<FileId, Pending>();
  /** Large files that are open, until it is clear whether the program had to read those pages after all. */
  private readonly inUse = new Map<FileId, Pending[]>();
  private readonly speeds = new DeviceSpeeds();

  constructor(private readonly listener?: OutcomeListener) {}

  pendingFor(file: FileId): Prefetch | undefined {
    return this.unopened.get(file)?.prefetch;
  }

  /** `opening` is given if the file is open already, and `leftMs` if whoever wanted it has gone since. */
  arrived(prefetch: Prefetch, opening?: Opening, leftMs?: number): void {
    // To be read twice, it must have been evicted in between.
    if (prefetch.furtherUpTo === undefined) this.wasted(prefetch.file);
    if (this.unopened.size >= MAX_PENDING) this.wasteOldest(MAX_PENDING / 8);
    if (opening) prefetch.program = opening.program;
    const ofProgram = this.byProgram.open(prefetch.program);
    const ofDevice = this.byDevice.open(prefetch.device);
    const busyMs = this.speeds.note(prefetch);
    const pending = {
      prefetch,
      busyMs,
      ofProgram,
      ofDevice,
      aloneMs: this.speeds.waitAloneMs(prefetch, busyMs),
      missedPages: 0,
    };
    this.pendingBytes += prefetch.bytes;
    for (const totals of [this.totals, ofProgram, ofDevice]) countArrival(totals, prefetch);
    this.listener?.(prefetch, 'pending');
    if (!opening) this.unopened.set(prefetch.file, pending);
    else if (leftMs === undefined || !prefetch.ranges) this.use(pending, opening);
    // A program that waits for each page can end before the report of the last one is in.
    else if (leftMs - prefetch.startMs > prefetch.endMs - leftMs) this.use(pending, opening, true);
    else this.settle(pending, 'wasted');
  }

  opened(file: FileId, opening: Opening): void {
    const pending = this.unopened.get(file);
    if (!pending) return;
    this.unopened.delete(file);
    const { prefetch } = pending;
    if (prefetch.program !== opening.program) {
      countArrival(this.byProgram.current(prefetch.program, pending.ofProgram), prefetch, -1);
      this.byProgram.dropIfEmpty(prefetch.program);
      prefetch.program = opening.program;
      countArrival((pending.ofProgram = this.byProgram.open(opening.program)), prefetch);
    }
    this.use(pending, opening);
  }

  /** A program had to read these pages from storage. */
  missed(file: FileId, first: number, end: number): void {
    for (const pending of this.inUse.get(file) ?? []) {
      const { ranges = [], endMs } = pending.prefetch;
      // Misses are reported a little late, so only those after an open that found the pages there are sure.
      for (let i = 0; i < ranges.length && endMs <= pending.opening!.timeMs; i += 2)
        pending.missedPages += Math.max(
          0,
          Math.min(end, ranges[i] + ranges[i + 1]) - Math.max(first, ranges[i]),
        );
    }
  }

  /** The program has got this far in the file's list of pages. */
  reached(file: FileId, position: number): void {
    this.settleInUse(file, ({ furtherUpTo, ranges = [] }) => (furtherUpTo ?? countPages(ranges)) <= position);
  }

  /** The program is done with the file. If it stopped midway, what was read beyond its last sign was in vain. */
  closed(file: FileId, stoppedMidway: boolean): void {
    for (const pending of this.inUse.get(file) ?? [])
      if (stoppedMidway && pending.prefetch.furtherUpTo !== undefined) pending.missedPages = Infinity;
    this.settleInUse(file, () => true);
  }

  lookedUp(result: PrefetchResult): void {
    this.lookups.replayed++;
    if (result.kind !== 'read') return;
    this.lookups.waited++;
    this.speeds.note(result);
  }

  /** A run was spared about this many waits for lookups, on the device of `sample`. */
  sparedLookups(program: BytePath, waits: number, sample: ReadResult): void {
    const savedMs = waits * this.speeds.latencyMs(sample.device);
    for (const totals of [this.totals, this.byProgram.open(program), this.byDevice.open(sample.device)])
      totals.savedMs += savedMs;
  }

  /** The report of an eviction can be overtaken by the read that made up for it. */
  evicted(file: FileId, evictedMs: number): void {
    if (evictedMs >= (this.unopened.get(file)?.prefetch.startMs ?? Infinity)) this.wasted(file);
  }

  wasted(file: FileId): void {
    const pending = this.unopened.get(file);
    if (!pending) return;
    this.unopened.delete(file);
    this.settle(pending, 'wasted');
  }

  expire(nowMs: number): void {
    for (const [file, { prefetch }] of this.unopened) {
      if (nowMs - prefetch.endMs < PENDING_MS) break;
      this.wasted(file);
    }
    for (const file of this.inUse.keys())
      this.settleInUse(file, ({ furtherUpTo, endMs }, openedMs) =>
        furtherUpTo === undefined ? nowMs - openedMs > IN_USE_MS : nowMs - endMs > PENDING_MS,
      );
  }

  forget(gone: Uint8Array): void {
    for (const file of this.unopened.keys()) if (gone[file] === 1) this.wasted(file);
    for (const file of this.inUse.keys()) if (gone[file] === 1) this.closed(file, false);
    // The path that a prediction came from may be among them.
    for (const { prefetch } of this.allPending()) prefetch.carriedFrom = undefined;
  }

  forgetPrograms(gone: (program: BytePath) => boolean): void {
    this.byProgram.forget(gone);
    for (const { prefetch } of this.allPending()) if (gone(prefetch.program)) prefetch.program = '';
  }

  private allPending(): Pending[] {
    return [...this.unopened.values(), ...[...this.inUse.values()].flat()];
  }

  private wasteOldest(count: number): void {
    for (const file of this.unopened.keys()) if (count-- > 0) this.wasted(file);
  }

  /** The probe reports no eviction of a file that nobody has opened, but each open tells how many pages are left. */
  private use(pending: Pending, opening: Opening, isClosed = false): void {
    const { timeMs, cachedPages, sizeBytes } = opening;
    const { file, bytes, endMs, ranges } = pending.prefetch;
    pending.opening = opening;
    const isCounted = cachedPages !== UNKNOWN;
    if (isCounted && endMs <= timeMs)
      pending.missedPages = Math.max(0, Math.ceil(Math.min(bytes, sizeBytes) / PAGE_BYTES) - cachedPages);
    const mayYetMiss =
      ranges && isCounted && pending.missedPages === 0 && cachedPages * PAGE_BYTES < sizeBytes;
    if (!mayYetMiss || isClosed || this.inUse.size >= MAX_IN_USE) return this.judge(pending);
    this.inUse.set(file, [...(this.inUse.get(file) ?? []), pending]);
  }

  private settleInUse(file: FileId, isDue: (prefetch: Prefetch, openedMs: number) => boolean): void {
    const all = this.inUse.get(file);
    if (!all) return;
    const due = all.filter(({ prefetch, opening }) => isDue(prefetch, opening!.timeMs));
    if (due.length === all.length) this.inUse.delete(file);
    else
      this.inUse.set(
        file,
        all.filter((pending) => !due.includes(pending)),
      );
    for (const pending of due) this.judge(pending);
  }

  private judge(pending: Pending): void {
    const { prefetch, missedPages } = pending;
    const { timeMs: openedMs, delay, threads } = pending.opening!;
    const { bytes, endMs, partial } = prefetch;
    const missedShare = missedPages > 0 ? (missedPages * PAGE_BYTES) / bytes : 0;
    if (missedShare > 1 / 2) return this.settle(pending, 'wasted');
    const savedMs = delay.spare(this.gainMs(pending, missedShare) / threads);
    if (openedMs < endMs || partial || missedPages > 0) return this.settle(pending, 'late', savedMs);
    this.leadTimes.add(openedMs - endMs);
    this.settle(pending, 'used', savedMs, openedMs - endMs);
  }

  /** What the program would have waited for the file, less what it did wait on its account. */
  private gainMs({ prefetch, opening, busyMs, aloneMs }: Pending, missedShare: number): number {
    const { bytes, device, startMs, endMs, furtherUpTo, borrowed, trips = 0 } = prefetch;
    const { timeMs: openedMs, delay } = opening!;
    const findingMs = trips * this.speeds.latencyMs(device);
    const leastMs = this.speeds.leastWaitMs(prefetch);
    const isSmall = bytes <= SMALL_FILE_BYTES && furtherUpTo === undefined;
    // The difference of two like waits, which no guess may swell. A read that queued behind others has cost time.
    if (isSmall && openedMs < endMs) return findingMs + (leastMs || aloneMs) - (endMs - openedMs);
    // Further pages are asked for ahead of their need, which is later than the open.
    const waitedMs = furtherUpTo === undefined ? Math.max(0, endMs - openedMs) : busyMs;
    // The program's own reads were held up for as long as this one had the device to itself.
    const inTheWayMs = isSmall && delay.wasReading(startMs, endMs) ? busyMs : 0;
    const pagesMs = (borrowed && leastMs) || aloneMs * (1 - missedShare);
    return Math.max(0, findingMs + pagesMs - waitedMs - inTheWayMs);
  }

  private settle(pending: Pending, outcome: Settled, savedMs = 0, leadTimeMs?: number): void {
    const { prefetch, busyMs, ofProgram, ofDevice } = pending;
    const { bytes, program, device, furtherUpTo } = prefetch;
    this.pendingBytes -= bytes;
    for (const totals of [
      this.totals,
      this.byProgram.current(program, ofProgram),
      this.byDevice.current(device, ofDevice),
    ]) {
      if (furtherUpTo === undefined) {
        totals.pending--;
        totals[outcome]++;
      }
      totals[outcome === 'wasted' ? 'wastedBytes' : 'usedBytes'] += bytes;
      totals.savedMs += savedMs;
      if (outcome === 'wasted') totals.costMs += busyMs;
    }
    this.listener?.(prefetch, outcome, leadTimeMs);
  }
}
