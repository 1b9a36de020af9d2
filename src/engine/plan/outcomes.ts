import type { Totals } from '../../base/totals.js';
import type { FileId } from '../model/predictor.js';
import type { BytePath } from '../../base/path.js';
import { noTotals } from '../../base/totals.js';
import { Groups, MAX_GROUPS } from './groups.js';
import { LeadTimes } from './lead-times.js';

/** A file that was really read ahead. */
export interface Prefetch {
  readonly file: FileId;
  readonly path: BytePath;
  program: BytePath;
  readonly device: string;
  readonly bytes: number;
  readonly probability: number;
  readonly startMs: number;
  readonly endMs: number;
}

interface Pending {
  readonly prefetch: Prefetch;
  readonly ofProgram: Totals;
  readonly ofDevice: Totals;
}

export type Settled = 'used' | 'late' | 'wasted';
/** Hears of each prefetch twice: as pending, then as settled. Only a used one has a lead time. */
export type OutcomeListener = (prefetch: Prefetch, outcome: 'pending' | Settled, leadTimeMs?: number) => void;

/** A file may serve a program later still, but that was not what was predicted. */
const PENDING_MS = 60_000;
const MAX_PENDING = 65_536;

function countArrival(totals: Totals, { bytes }: Prefetch): void {
  totals.files++;
  totals.pending++;
  totals.bytes += bytes;
}

function countOutcome(totals: Totals, { bytes }: Prefetch, outcome: Settled, savedMs: number): void {
  totals.pending--;
  totals[outcome]++;
  if (outcome === 'wasted') totals.wastedBytes += bytes;
  else totals.usedBytes += bytes;
  totals.savedMs += savedMs;
}

/** What became of every prefetch: files = used + late + wasted + pending, in all and in each group. */
export class Outcomes {
  readonly totals = noTotals();
  readonly byProgram = new Groups();
  readonly byDevice = new Groups();
  readonly leadTimes = new LeadTimes();
  pendingBytes = 0;
  /** Oldest first. */
  private readonly pending = new Map<FileId, Pending>();
  private readonly bestSpeeds = new Map<string, { latencyMs: number; bytesPerMs: number }>();

  constructor(private readonly listener?: OutcomeListener) {}

  isPending(file: FileId): boolean {
    return this.pending.has(file);
  }

  arrived(prefetch: Prefetch): void {
    // To be read twice, it must have been evicted in between.
    this.wasted(prefetch.file);
    if (this.pending.size >= MAX_PENDING) this.wasteOldest(MAX_PENDING / 8);
    const ofProgram = this.byProgram.open(prefetch.program);
    const ofDevice = this.byDevice.open(prefetch.device);
    this.pending.set(prefetch.file, { prefetch, ofProgram, ofDevice });
    this.pendingBytes += prefetch.bytes;
    countArrival(this.totals, prefetch);
    countArrival(ofProgram, prefetch);
    countArrival(ofDevice, prefetch);
    const tookMs = prefetch.endMs - prefetch.startMs;
    if (prefetch.bytes > 0 && tookMs > 0) {
      const best = this.bestSpeed(prefetch);
      best.latencyMs = Math.min(best.latencyMs, tookMs);
      best.bytesPerMs = Math.max(best.bytesPerMs, prefetch.bytes / tookMs);
    }
    this.listener?.(prefetch, 'pending');
  }

  opened(file: FileId, openMs: number): void {
    const pending = this.pending.get(file);
    if (!pending) return;
    const { prefetch } = pending;
    const savedMs = Math.max(0, Math.min(this.unqueuedMs(prefetch), openMs - prefetch.startMs));
    if (openMs < prefetch.endMs) return this.settle(pending, 'late', savedMs);
    this.leadTimes.add(openMs - prefetch.endMs);
    this.settle(pending, 'used', savedMs, openMs - prefetch.endMs);
  }

  /** The report of an eviction can be overtaken by the read that made up for it. */
  evicted(file: FileId, evictedMs: number): void {
    if (evictedMs >= (this.pending.get(file)?.prefetch.startMs ?? Infinity)) this.wasted(file);
  }

  wasted(file: FileId): void {
    const pending = this.pending.get(file);
    if (pending) this.settle(pending, 'wasted', 0);
  }

  expire(nowMs: number): void {
    for (const pending of this.pending.values()) {
      if (nowMs - pending.prefetch.endMs < PENDING_MS) break;
      this.settle(pending, 'wasted', 0);
    }
  }

  forget(gone: Uint8Array): void {
    for (const file of this.pending.keys()) if (gone[file] === 1) this.wasted(file);
  }

  forgetPrograms(gone: (program: BytePath) => boolean): void {
    this.byProgram.forget(gone);
    for (const { prefetch } of this.pending.values()) if (gone(prefetch.program)) prefetch.program = '';
  }

  private wasteOldest(count: number): void {
    for (const file of this.pending.keys()) if (count-- > 0) this.wasted(file);
  }

  /**
   * What the program would have waited. Our reads queue behind each other and its own would not, so
   * this takes the device at its best.
   */
  private unqueuedMs(prefetch: Prefetch): number {
    const { latencyMs, bytesPerMs } = this.bestSpeed(prefetch);
    const atBestMs = bytesPerMs > 0 ? Math.max(latencyMs, prefetch.bytes / bytesPerMs) : Infinity;
    return Math.min(prefetch.endMs - prefetch.startMs, atBestMs);
  }

  private bestSpeed({ device }: Prefetch): { latencyMs: number; bytesPerMs: number } {
    let best = this.bestSpeeds.get(device);
    if (best) return best;
    // Each container and network mount is a device, so they come and go.
    if (this.bestSpeeds.size >= MAX_GROUPS) this.bestSpeeds.clear();
    this.bestSpeeds.set(device, (best = { latencyMs: Infinity, bytesPerMs: 0 }));
    return best;
  }

  private settle(
    { prefetch, ofProgram, ofDevice }: Pending,
    outcome: Settled,
    savedMs: number,
    leadTimeMs?: number,
  ): void {
    this.pending.delete(prefetch.file);
    this.pendingBytes -= prefetch.bytes;
    countOutcome(this.totals, prefetch, outcome, savedMs);
    countOutcome(this.byProgram.current(prefetch.program, ofProgram), prefetch, outcome, savedMs);
    countOutcome(this.byDevice.current(prefetch.device, ofDevice), prefetch, outcome, savedMs);
    this.listener?.(prefetch, outcome, leadTimeMs);
  }
}
