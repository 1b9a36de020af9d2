import type { PageList } from '../pages/page-list.js';
import { type FileId, type Forecast, NO_FILE } from '../predictor.js';

/** One way of running one binary. */
export interface Command {
  /** NO_FILE for the boot. */
  readonly binary: FileId;
  readonly command: number;
  /** The working directory's name, which travels. */
  readonly place: number;
  /** These two hold on one machine only. Imported routes have 0 and ANYONE, which are the defaults. */
  readonly cwd?: number;
  readonly uid?: number;
}

/**
 * The files that a command and its descendants first touch, in order. It is the context above all of
 * the trie's: it tells programs on one launcher apart from their first event, and spans their children.
 */
export interface Route extends Required<Command> {
  readonly runs: number;
  /** Each is chance << 24 | key. Never changed in place, so a forecast can keep reading it. */
  readonly stops: Uint32Array;
  /** What the command needs of its large files, its binary included. */
  readonly pages: ReadonlyMap<FileId, PageList>;
  /** Shared by routes that took over from each other, such as those of successive releases. */
  readonly lineage: number;
  /** How many moves lie between its lineage's first route and those that were current when this one last ran. */
  readonly generation: number;
  /** It has only been seen as a part of another command. */
  readonly nested: boolean;
}

export const MAX_ROUTE_STOPS = 32_768;
export const MAX_FILE_IDS = 1 << 22;
/** A stop's key is its file, plus this if the name is only looked up. */
export const LOOKUP = 1 << 23;

const CERTAIN = 255;
/** The weight of the latest run: a file is still expected after one absence, and not after two. */
const LEARNING_RATE = 1 / 3;
const EXPECTED = Math.ceil(CERTAIN / 2);
const FORGOTTEN = CERTAIN / 4;
/** Fewer new lookups than this share of the known ones say nothing against those. */
const NOTICEABLE_NOVELTY = 0.25;

export const keyAt = (stop: number): number => stop & 0xffffff;
export const fileAt = (stop: number): FileId => stop & (LOOKUP - 1);
export const isLookup = (stop: number): boolean => (stop & LOOKUP) !== 0;
export const chanceAt = (stop: number): number => stop >>> 24;
export const stopOf = (key: number, chance: number): number => ((Math.round(chance) << 24) | key) >>> 0;
export const isExpected = (stop: number): boolean => chanceAt(stop) >= EXPECTED;
export const probabilityAt = (stop: number): number => chanceAt(stop) / CERTAIN;

/** How a run changes the chances of newcomers and of absent stops, for opened files or for lookups. */
function ratesOf(old: Uint32Array, run: ReadonlySet<number>, lookups: boolean) {
  let [known, again, all] = [0, 0, 0];
  for (const stop of old) {
    if (isLookup(stop) !== lookups) continue;
    known++;
    if (run.has(keyAt(stop))) again++;
  }
  if (known === 0) return { newcomer: CERTAIN, kept: 1 };
  // A newcomer is as likely to return as the old files proved to be. That keeps a shell, whose every
  // run differs, from predicting its last one.
  if (!lookups)
    return { newcomer: CERTAIN * Math.max(LEARNING_RATE, (0.9 * again) / known), kept: 1 - LEARNING_RATE };
  // A lookup is seen only when it waits, so its absence counts only as far as the run went to other names.
  for (const key of run) if (isLookup(key)) all++;
  const novelty = Math.min(1, (all - again) / known);
  return { newcomer: CERTAIN, kept: novelty < NOTICEABLE_NOVELTY ? 1 : 1 - LEARNING_RATE * novelty };
}

/**
 * The stops after one more run: its keys in its order, and the absent ones behind their old neighbours.
 * Those before the position `seenFrom` do not fade. With `all`, whatever any run needed is certain.
 */
export function blend(
  old: Uint32Array | undefined,
  run: ReadonlySet<number>,
  seenFrom: number | 'all' = 0,
): Uint32Array {
  const stops = new Uint32Array(run.size + (old?.length ?? 0));
  let length = 0;
  if (!old) {
    for (const key of run) stops[length++] = stopOf(key, CERTAIN);
    return stops.length > MAX_ROUTE_STOPS ? stops.slice(0, MAX_ROUTE_STOPS) : stops;
  }
  const positions = new Map<number, number>();
  old.forEach((stop, position) => run.has(keyAt(stop)) && positions.set(keyAt(stop), position));
  const fadesFrom = seenFrom === 'all' ? Infinity : seenFrom;
  const [opened, lookedUp] = [false, true].map((lookups) =>
    seenFrom === Infinity && !lookups
      ? { newcomer: EXPECTED, kept: 1 }
      : ratesOf(old.subarray(fadesFrom), run, lookups),
  );
  const keepAbsent = (from: number) => {
    for (let i = from; i < old.length && !positions.has(keyAt(old[i])); i++) {
      const { kept } = isLookup(old[i]) ? lookedUp : opened;
      const chance = chanceAt(old[i]) * (i >= fadesFrom ? kept : 1);
      if (chance > FORGOTTEN) stops[length++] = stopOf(keyAt(old[i]), chance);
    }
  };
  keepAbsent(0);
  for (const key of run) {
    const position = positions.get(key);
    if (position === undefined) {
      stops[length++] = stopOf(key, (isLookup(key) ? lookedUp : opened).newcomer);
      continue;
    }
    const chance = chanceAt(old[position]);
    stops[length++] = stopOf(key, Math.ceil(chance + (CERTAIN - chance) * LEARNING_RATE));
    keepAbsent(position + 1);
  }
  return stops.slice(0, Math.min(length, MAX_ROUTE_STOPS));
}

/** The route with other ids for its files. Those that `rename` gives none are left out, and none comes twice. */
export function renamed(route: Route, rename: (file: FileId) => FileId): Route {
  const chances = new Map<number, number>();
  for (const stop of route.stops) {
    const file = rename(fileAt(stop));
    if (file !== NO_FILE) chances.set(file | (stop & LOOKUP), chanceAt(stop));
  }
  const pages = new Map([...route.pages].map(([file, list]) => [rename(file), list]));
  pages.delete(NO_FILE);
  return { ...route, stops: Uint32Array.from(chances, ([key, chance]) => stopOf(key, chance)), pages };
}

/** `route` itself, if it has none of the files with `gone[file] === 1`. */
export function without(route: Route, gone: Uint8Array): Route {
  const stays = (stop: number) => gone[fileAt(stop)] !== 1;
  if (gone[route.binary] !== 1 && route.stops.every(stays)) return route;
  const pages = new Map([...route.pages].filter(([file]) => stays(file)));
  return { ...route, stops: route.stops.filter(stays), pages };
}

/** The files that a route expects to be opened. */
export class RouteForecast implements Forecast {
  probability = 1;

  constructor(
    private readonly stops: Uint32Array,
    public position = 0,
  ) {}

  next(): FileId {
    while (this.position < this.stops.length) {
      const stop = this.stops[this.position++];
      if (!isExpected(stop) || isLookup(stop)) continue;
      this.probability = probabilityAt(stop);
      return fileAt(stop);
    }
    return NO_FILE;
  }
}
