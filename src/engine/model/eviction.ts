import type { FileTable } from './file-table.js';
import type { FileId } from './predictor.js';

/** A program's first run brings in up to a few thousand unknown files; more than that is a scan. */
const ORDINARY_WAVE_FILES = 2048;
const WAVE_HALF_LIFE_MS = 600_000;
const MINUTES_PER_DAY = 1440;
const DOUBLINGS = Float64Array.from({ length: 256 }, (_, visits) => Math.log2(1 + visits));

/** Measures the current wave of unknown files, so that a scan's files can be the first to go. */
export class WaveMeter {
  private level = 0;
  private atMs = 0;

  /** Counts the room of this many unknown files, and returns how often the wave has doubled past the ordinary. */
  add(files: number, nowMs: number): number {
    this.level = this.level * 2 ** (Math.min(0, this.atMs - nowMs) / WAVE_HALF_LIFE_MS) + files;
    this.atMs = nowMs;
    return Math.max(0, Math.ceil(Math.log2(this.level / ORDINARY_WAVE_FILES)));
  }
}

/**
 * The `count` of `ids` least worth keeping. Each doubling of visits counts for a file; each doubling of
 * its wave, or of its days unused, counts against it. Plain LRU would let one `find /` replace everything.
 */
export function coldestFiles(files: FileTable, ids: Int32Array, count: number, nowMinutes: number): FileId[] {
  const { visits, waves, lastSeenMinutes } = files;
  const worths = new Float32Array(ids.length);
  // Events wait for this loop. Neighbours were mostly last seen together, and share the logarithm.
  for (let i = 0, seen = -1, doublingsUnused = 0; i < ids.length; i++) {
    const file = ids[i];
    if (lastSeenMinutes[file] !== seen) {
      seen = lastSeenMinutes[file];
      doublingsUnused = Math.log2(1 + Math.max(0, nowMinutes - seen) / MINUTES_PER_DAY);
    }
    worths[i] = 2 * (DOUBLINGS[visits[file]] - waves[file]) - doublingsUnused;
  }
  const limit = worths.toSorted()[Math.min(count, ids.length) - 1];
  const chosen: FileId[] = [];
  for (let i = 0; i < ids.length; i++) if (worths[i] < limit) chosen.push(ids[i]);
  for (let i = ids.length - 1; i >= 0 && chosen.length < count; i--)
    if (worths[i] === limit) chosen.push(ids[i]);
  return chosen;
}
