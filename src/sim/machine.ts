import { withRoomFor } from '../engine/model/sections.js';
import type { Cache } from './caches/cache.js';
import { Disk, type DiskSpec } from './disk.js';

/**
 * A cache in front of a disk, and what the references to them met. Each wait delays all the rest of
 * the trace, so the order of references never changes and a slow disk cannot fall endlessly behind.
 */
export class Machine {
  readonly disk: Disk;
  hits = 0;
  /** The file was on its way. */
  partialHits = 0;
  misses = 0;
  waitMs = 0;
  missesByFile = new Uint32Array(0);
  private arrivalsMs = new Float64Array(0);

  constructor(
    readonly cache: Cache,
    disk: DiskSpec,
  ) {
    this.disk = new Disk(disk);
  }

  /** The simulated time of a moment in the trace. */
  clock(traceMs: number): number {
    return traceMs + this.waitMs;
  }

  /** True for a miss. */
  reference(file: number, bytes: number, traceMs: number): boolean {
    const nowMs = this.clock(traceMs);
    const missed = !this.cache.reference(file, bytes);
    if (missed) {
      this.read(file, bytes, nowMs);
      this.misses++;
      this.missesByFile[file]++;
    } else if (this.arrivalsMs[file] > nowMs) this.partialHits++;
    else this.hits++;
    this.waitMs += Math.max(0, this.arrivalsMs[file] - nowMs);
    // Rounding must not make a file that was waited for seem still to be on its way.
    this.arrivalsMs[file] = 0;
    return missed;
  }

  /** Returns when the file will have arrived. */
  read(file: number, bytes: number, nowMs: number): number {
    if (file >= this.arrivalsMs.length) {
      this.arrivalsMs = withRoomFor(this.arrivalsMs, file);
      this.missesByFile = withRoomFor(this.missesByFile, file);
    }
    return (this.arrivalsMs[file] = this.disk.read(nowMs, bytes));
  }
}
