import { type FileId, type Forecast, NO_FILE } from '../predictor.js';

/** One way of running one binary. */
export interface Command {
  /** NO_FILE for the boot. */
  readonly binary: FileId;
  readonly command: number;
  readonly place: number;
}

/**
 * The files that a command and its descendants first touch, in order. It is the context above all of
 * the trie's: it tells programs on one launcher apart from their first event, and spans their children.
 */
export interface Route extends Command {
  readonly runs: number;
  /** Each is chance << 24 | file. Never changed in place, so a forecast can keep reading it. */
  readonly stops: Uint32Array;
}

export const MAX_ROUTE_STOPS = 32_768;
export const MAX_FILE_IDS = 1 << 22;

const CERTAIN = 255;
/** The weight of the latest run: a file is still expected after one absence, and not after two. */
const LEARNING_RATE = 1 / 3;
const EXPECTED = Math.ceil(CERTAIN / 2);
const FORGOTTEN = CERTAIN / 4;

export const fileAt = (stop: number): FileId => stop & 0xffffff;
export const chanceAt = (stop: number): number => stop >>> 24;
export const stopOf = (file: FileId, chance: number): number => ((Math.round(chance) << 24) | file) >>> 0;
export const isExpected = (stop: number): boolean => chanceAt(stop) >= EXPECTED;
export const probabilityAt = (stop: number): number => chanceAt(stop) / CERTAIN;

/** The stops after one more run: its files in its order, and the absent ones behind their old neighbours. */
export function blend(old: Uint32Array | undefined, run: ReadonlySet<FileId>): Uint32Array {
  const stops = new Uint32Array(run.size + (old?.length ?? 0));
  let length = 0;
  if (!old) {
    for (const file of run) stops[length++] = stopOf(file, CERTAIN);
    return stops;
  }
  const positions = new Map<FileId, number>();
  old.forEach((stop, position) => run.has(fileAt(stop)) && positions.set(fileAt(stop), position));
  // A newcomer is as likely to return as the old files proved to be. That keeps a shell, whose every
  // run differs, from predicting its last one.
  const newcomerChance = CERTAIN * Math.max(LEARNING_RATE, (0.9 * positions.size) / Math.max(1, old.length));
  const keepAbsent = (from: number) => {
    for (let i = from; i < old.length && !positions.has(fileAt(old[i])); i++) {
      const chance = chanceAt(old[i]) * (1 - LEARNING_RATE);
      if (chance > FORGOTTEN) stops[length++] = stopOf(fileAt(old[i]), chance);
    }
  };
  keepAbsent(0);
  for (const file of run) {
    const position = positions.get(file);
    if (position === undefined) {
      stops[length++] = stopOf(file, newcomerChance);
      continue;
    }
    const chance = chanceAt(old[position]);
    stops[length++] = stopOf(file, Math.ceil(chance + (CERTAIN - chance) * LEARNING_RATE));
    keepAbsent(position + 1);
  }
  return stops.slice(0, Math.min(length, MAX_ROUTE_STOPS));
}

export class RouteForecast implements Forecast {
  probability = 1;

  constructor(
    private readonly stops: Uint32Array,
    private position = 0,
  ) {}

  next(): FileId {
    while (this.position < this.stops.length) {
      const stop = this.stops[this.position++];
      if (!isExpected(stop)) continue;
      this.probability = probabilityAt(stop);
      return fileAt(stop);
    }
    return NO_FILE;
  }
}
