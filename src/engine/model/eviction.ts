import { isPause, type Steps } from '../../base/steps.js';
import { ANYONE, type FileTable } from './file-table.js';
import { type FileId, NO_FILE } from './predictor.js';
import { fileAt, type Route } from './routes/route.js';

/** A program's first run brings in up to a few thousand unknown files; more than that is a scan. */
const ORDINARY_WAVE_FILES = 2048;
const WAVE_HALF_LIFE_MS = 600_000;
const MINUTES_PER_DAY = 1440;
/** A user who holds this much of a full model makes room among their own files, and those that nobody uses. */
const USER_SHARE = 1 / 4;
const UNUSED_MINUTES = 7 * MINUTES_PER_DAY;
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

/** The files that may go to make room for one of this user's. `sizeOf` is what a file takes of that room. */
export function filesAtRisk(
  files: FileTable,
  uid: number,
  nowMinutes: number,
  sizeOf: (file: FileId) => number = () => 1,
): Int32Array {
  const { owners, lastSeenMinutes } = files;
  const all = new Int32Array([...files.all()]);
  if (uid === ANYONE) return all;
  let [own, total] = [0, 0];
  for (let i = 0; i < all.length; i++) {
    total += sizeOf(all[i]);
    if (owners[all[i]] === uid) own += sizeOf(all[i]);
  }
  if (own < USER_SHARE * total || own === total) return all;
  return all.filter((file) => owners[file] === uid || nowMinutes - lastSeenMinutes[file] > UNUSED_MINUTES);
}

/**
 * The `count` of `ids` least worth keeping. Each doubling of visits counts for a file; each doubling of
 * its wave, or of its days unused, counts against it. Plain LRU would let one `find /` replace everything.
 */
export function* coldestFiles(
  files: FileTable,
  ids: Int32Array,
  count: number,
  nowMinutes: number,
): Steps<FileId[]> {
  const { visits, waves, lastSeenMinutes } = files;
  const filesWorth = new Map<number, number>();
  const worths = new Float32Array(ids.length);
  // Events wait for this loop. Neighbours were mostly last seen together, and share the logarithm.
  for (let i = 0, seen = -1, doublingsUnused = 0; i < ids.length; i++) {
    const file = ids[i];
    if (lastSeenMinutes[file] !== seen) {
      seen = lastSeenMinutes[file];
      doublingsUnused = Math.log2(1 + Math.max(0, nowMinutes - seen) / MINUTES_PER_DAY);
    }
    worths[i] = 2 * (DOUBLINGS[visits[file]] - waves[file]) - doublingsUnused;
    filesWorth.set(worths[i], (filesWorth.get(worths[i]) ?? 0) + 1);
    if (isPause(i)) yield;
  }
  let below = 0;
  const limit =
    Float32Array.from(filesWorth.keys())
      .sort()
      .find((worth) => (below += filesWorth.get(worth)!) >= count) ?? Infinity;
  yield;
  const chosen: FileId[] = [];
  for (let i = 0; i < ids.length; i++) if (worths[i] < limit) chosen.push(ids[i]);
  yield;
  for (let i = ids.length - 1; i >= 0 && chosen.length < count; i--)
    if (worths[i] === limit) chosen.push(ids[i]);
  return chosen;
}

/** The binaries that match, and each file on their routes that no command touches without them. */
export function* filesOfPrograms(
  all: readonly Route[],
  matches: (binary: FileId) => boolean,
): Steps<FileId[]> {
  const routes = all.filter(({ binary }) => binary !== NO_FILE);
  const binaries = new Set(routes.map(({ binary }) => binary).filter(matches));
  if (binaries.size === 0) return [];
  const theirs = new Set(binaries);
  for (const { binary, stops } of routes) {
    if (binaries.has(binary)) for (const stop of stops) theirs.add(fileAt(stop));
    yield;
  }
  for (const { binary, stops } of routes) {
    yield;
    if (binaries.has(binary) || stops.some((stop) => binaries.has(fileAt(stop)))) continue;
    theirs.delete(binary);
    for (const stop of stops) theirs.delete(fileAt(stop));
  }
  return [...theirs];
}
