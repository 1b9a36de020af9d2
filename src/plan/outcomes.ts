import type { Totals } from '../control/api.js';
import type { FileId } from '../model/predictor.js';
import type { BytePath } from '../text/path.js';
import { LeadTimes } from './lead-times.js';

/** A file that was really read ahead. */
export interface Prefetch {
  readonly file: FileId;
  readonly path: BytePath;
  readonly program: BytePath;
  readonly device: string;
  readonly bytes: number;
  readonly probability: number;
  readonly startMs: number;
  readonly endMs: number;
}

export type Settled = 'used' | 'late' | 'wasted';
/** Hears of each prefetch twice: as pending, then as settled. Only a used one has a lead time. */
export type OutcomeListener = (prefetch: Prefetch, outcome: 'pending' | Settled, leadTimeMs?: number) => void;

/** A file may serve a program later still, but that was not what was predicted. */
const PENDING_MS = 60_000;
const MAX_PENDING = 65_536;
const MAX_GROUPS = 256;
const OTHERS = '(others)';

function noTotals(): Totals {
  return {
    files: 0,
    bytes: 0,
    used: 0,
    late: 0,
    wasted: 0,
    pending: 0,
    usedBytes: 0,
    wastedBytes: 0,
    savedMs: 0,
  };
}

function groupOf<T>(groups: Map<string, T>, name: string, create: () => T): T {
  const key = groups.has(name) || groups.size < MAX_GROUPS ? name : OTHERS;
  let group = groups.get(key);
  if (!group) groups.set(key, (group = create()));
  return group;
}

/** What became of every prefetch: files = used + late + wasted + pending, in all and in each group. */
export class Outcomes {
  readonly totals = noTotals();
  readonly byProgram = new Map<BytePath, Totals>();
  readonly byDevice = new Map<string, Totals>();
  readonly leadTimes = new LeadTimes();
  pendingBytes = 0;
  /** Oldest first. */
  private readonly pending = new Map<FileId, Prefetch>();
  private readonly bestSpeeds = new Map<string, { latencyMs: number; bytesPerMs: number }>();

  constructor(private readonly listener?: OutcomeListener) {}

  isPending(file: FileId): boolean {
    return this.pending.has(file);
  }

  arrived(prefetch: Prefetch): void {
    // To be read twice, it must have been evicted in between.
    this.wasted(prefetch.file);
    if (this.pending.size >= MAX_PENDING) this.wasteOldest(MAX_PENDING / 8);
    this.pending.set(prefetch.file, prefetch);
    this.pendingBytes += prefetch.bytes;
    for (const totals of this.totalsOf(prefetch)) {
      totals.files++;
      totals.pending++;
      totals.bytes += prefetch.bytes;
    }
    const tookMs = prefetch.endMs - prefetch.startMs;
    if (prefetch.bytes > 0 && tookMs > 0) {
      const best = this.bestSpeed(prefetch);
      best.latencyMs = Math.min(best.latencyMs, tookMs);
      best.bytesPerMs = Math.max(best.bytesPerMs, prefetch.bytes / tookMs);
    }
    this.listener?.(prefetch, 'pending');
  }

  opened(file: FileId, openMs: number): void {
    const prefetch = this.pending.get(file);
    if (!prefetch) return;
    const savedMs = Math.max(0, Math.min(this.unqueuedMs(prefetch), openMs - prefetch.startMs));
    if (openMs < prefetch.endMs) return this.settle(prefetch, 'late', savedMs);
    this.leadTimes.add(openMs - prefetch.endMs);
    this.settle(prefetch, 'used', savedMs, openMs - prefetch.endMs);
  }

  /** The report of an eviction can be overtaken by the read that made up for it. */
  evicted(file: FileId, evictedMs: number): void {
    if (evictedMs >= (this.pending.get(file)?.startMs ?? Infinity)) this.wasted(file);
  }

  wasted(file: FileId): void {
    const prefetch = this.pending.get(file);
    if (prefetch) this.settle(prefetch, 'wasted', 0);
  }

  expire(nowMs: number): void {
    for (const prefetch of this.pending.values()) {
      if (nowMs - prefetch.endMs < PENDING_MS) break;
      this.settle(prefetch, 'wasted', 0);
    }
  }

  forget(gone: Uint8Array): void {
    for (const file of this.pending.keys()) if (gone[file] === 1) this.wasted(file);
  }

  private wasteOldest(count: number): void {
    for (const file of this.pending.keys()) if (count-- > 0) this.wasted(file);
  }

  /**
   * What the program would have waited. Our reads queue behind each other and its own would not, so
   * this takes the device at its best, which errs on the low side.
   */
  private unqueuedMs(prefetch: Prefetch): number {
    const { latencyMs, bytesPerMs } = this.bestSpeed(prefetch);
    const atBestMs = bytesPerMs > 0 ? Math.max(latencyMs, prefetch.bytes / bytesPerMs) : Infinity;
    return Math.min(prefetch.endMs - prefetch.startMs, atBestMs);
  }

  private bestSpeed({ device }: Prefetch): { latencyMs: number; bytesPerMs: number } {
    return groupOf(this.bestSpeeds, device, () => ({ latencyMs: Infinity, bytesPerMs: 0 }));
  }

  private totalsOf({ program, device }: Prefetch): Totals[] {
    return [
      this.totals,
      groupOf(this.byProgram, program, noTotals),
      groupOf(this.byDevice, device, noTotals),
    ];
  }

  private settle(prefetch: Prefetch, outcome: Settled, savedMs: number, leadTimeMs?: number): void {
    this.pending.delete(prefetch.file);
    this.pendingBytes -= prefetch.bytes;
    for (const totals of this.totalsOf(prefetch)) {
      totals.pending--;
      totals[outcome]++;
      totals[outcome === 'wasted' ? 'wastedBytes' : 'usedBytes'] += prefetch.bytes;
      totals.savedMs += savedMs;
    }
    this.listener?.(prefetch, outcome, leadTimeMs);
  }
}
