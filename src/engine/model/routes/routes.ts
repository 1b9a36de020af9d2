import { type BytePath, isInVolume, lastPart } from '../../../base/path.js';
import type { Steps } from '../../../base/steps.js';
import { ANYONE, type FileTable } from '../file-table.js';
import { joined, weightOf } from '../pages/page-list.js';
import { type FileId, type LateSection, NO_FILE, type Sections } from '../predictor.js';
import { bytesOf, check, readColumn } from '../sections.js';
import { readRoute, wordsOf, writeRoute } from './route-format.js';
import { blend, type Command, fileAt, isLookup, keyAt, renamed, type Route, without } from './route.js';

export const BOOT: Command = { binary: NO_FILE, command: 0, place: 0 };

const MAX_ROUTES = 4096;
/** Of one user's command line in different working directories. */
const MAX_PLACES = 8;
/** A user who holds this much of a full table makes room among their own routes. */
const USER_SHARE = 1 / 4;
const ROUTE_OVERHEAD_BYTES = 400;
const NO_PAGES: Route['pages'] = new Map();

const keyOf = ({ binary, command }: Command): number => binary * 2 ** 32 + command;

function sizeOf({ stops, pages }: Route): number {
  let words = stops.length;
  for (const list of pages.values()) words += weightOf(list);
  return words;
}

/** Lists of routes, the most recently run last both in the map and in each list. */
class Index extends Map<number, Route[]> {
  add(key: number, route: Route): void {
    const routes = this.get(key) ?? [];
    routes.push(route);
    this.delete(key);
    this.set(key, routes);
  }

  /** A replacement takes the old one's place in the order. */
  remove(key: number, route: Route, replacement?: Route): void {
    const routes = this.get(key) ?? [];
    routes.splice(routes.lastIndexOf(route), 1, ...(replacement ? [replacement] : []));
    if (routes.length === 0) this.delete(key);
  }
}

/** A checkpoint whose route has pages of any other file counts as damaged. */
function pagesOn(binary: FileId, stops: Uint32Array, pages: Route['pages'] | undefined): Route['pages'] {
  if (!pages?.size) return NO_PAGES;
  const absent = new Set(pages.keys());
  absent.delete(binary);
  for (let i = 0; i < stops.length && absent.size > 0; i++) absent.delete(fileAt(stops[i]));
  return absent.size === 0 ? pages : new Map([...pages].filter(([file]) => !absent.has(file)));
}

/** The routes of all commands, within a cap. Those run only once go first, then those run longest ago. */
export class Routes {
  count = 0;
  private words = 0;
  private lastLineage = 0;
  private readonly byCommand = new Index();
  private readonly byName = new Index();

  constructor(
    private readonly files: FileTable,
    private maxWords: number,
  ) {}

  get bytes(): number {
    return 4 * this.words + ROUTE_OVERHEAD_BYTES * this.count;
  }

  setLimit(maxWords: number): void {
    this.maxWords = maxWords;
    if (this.words > maxWords) this.shrink(ANYONE);
  }

  all(): Route[] {
    return [...this.byCommand.values()].flat();
  }

  exact(command: Command): Route | undefined {
    const { place, cwd = 0, uid = ANYONE } = command;
    return this.byCommand
      .get(keyOf(command))
      ?.find((route) => route.place === place && route.cwd === cwd && route.uid === uid);
  }

  /** The command's own route, or else the latest with the same arguments, in a directory of that name if any. */
  find(command: Command): Route | undefined {
    const routes = this.byCommand.get(keyOf(command));
    return this.exact(command) ?? routes?.findLast(({ place }) => place === command.place) ?? routes?.at(-1);
  }

  /** The routes of all binaries that are probably named as this one is, the most recently run last. */
  namesakes(binary: FileId): readonly Route[] {
    return this.byName.get(this.nameOf(binary)) ?? [];
  }

  /** The routes of binaries whose last part `matches`, the most recently run last for each name. */
  ofBinariesNamed(matches: (name: BytePath) => boolean): Route[] {
    const isNamed = ({ binary }: Route) => binary !== NO_FILE && matches(lastPart(this.files.path(binary)));
    return [...this.byName.values()]
      .filter(([route]) => isNamed(route))
      .flatMap((routes) => routes.filter(isNamed));
  }

  newLineage(): number {
    return (this.lastLineage = (this.lastLineage + 1) >>> 0);
  }

  /** Counts a run. What `changes` leave out follows from the run and the command's route so far. */
  record(command: Command, run: ReadonlySet<number>, changes: Partial<Route> = {}): void {
    const { binary, place, cwd = 0, uid = ANYONE } = command;
    const old = this.exact(command);
    const stops = changes.stops ?? blend(old?.stops, run);
    this.put({
      binary,
      command: command.command,
      place,
      cwd,
      uid,
      runs: (old?.runs ?? 0) + 1,
      stops,
      pages: pagesOn(binary, stops, changes.pages ?? old?.pages),
      lineage: changes.lineage ?? old?.lineage ?? this.newLineage(),
      generation: changes.generation ?? old?.generation ?? 0,
      nested: (changes.nested ?? false) && (old?.nested ?? true),
    });
  }

  remove(route: Route, replacement?: Route): void {
    this.byCommand.remove(keyOf(route), route, replacement);
    this.byName.remove(this.nameOf(route.binary), route, replacement);
    this.words += (replacement ? sizeOf(replacement) : 0) - sizeOf(route);
    if (!replacement) this.count--;
  }

  /** `clean` holds routes known to have none of these files, and gains those that are found or made so. */
  *forgetting(gone: Uint8Array, clean: Set<Route>): Steps {
    for (const route of this.all()) {
      if (clean.has(route)) continue;
      yield;
      // It may have run again since the last step.
      if (this.exact(route) !== route) continue;
      const rest = gone[route.binary] === 1 ? undefined : without(route, gone);
      if (rest) clean.add(rest);
      if (rest !== route)
        this.remove(route, rest && (rest.stops.length || rest.pages.size) ? rest : undefined);
    }
  }

  /** User ids and directories mean nothing here, so another model's routes are for anyone. */
  *absorbing(other: Routes, rename: Int32Array): Steps {
    const lineages = new Map<number, number>();
    for (const route of other.all()) {
      yield;
      const binary = rename[route.binary] ?? NO_FILE;
      if (binary === NO_FILE && route.binary !== NO_FILE) continue;
      const lineage = lineages.get(route.lineage) ?? this.newLineage();
      lineages.set(route.lineage, lineage);
      const theirs = {
        ...renamed(route, (file) => rename[file] ?? NO_FILE),
        binary,
        cwd: 0,
        uid: ANYONE,
        lineage,
      };
      yield;
      let ours = this.exact(theirs);
      // Two images can have one volume name and one command, and a blend of their routes would suit neither.
      while (ours && isInVolume(this.files.path(binary) ?? '') && !isAlike(ours, theirs)) {
        theirs.cwd++;
        ours = this.exact(theirs);
      }
      this.put(ours ? merged(ours, theirs) : theirs);
    }
  }

  snapshot(): LateSection {
    const routes = this.all();
    function* pieces() {
      // Each piece is a write of its own.
      for (let first = 0; first < routes.length; first += 64)
        yield Buffer.concat(routes.slice(first, first + 64).map((route) => bytesOf(writeRoute(route))));
    }
    const words = routes.reduce((sum, route) => sum + wordsOf(route), 0);
    return { length: words * Uint32Array.BYTES_PER_ELEMENT, pieces };
  }

  *loading(sections: Sections, isFile: (file: FileId) => boolean): Steps {
    const words = readColumn(sections, 'routes', Uint32Array);
    for (let at = 0, routes = 1; at < words.length; routes++) {
      check(routes <= MAX_ROUTES, 'it has too many routes');
      const route = readRoute(words, at, isFile);
      const { binary, command, place, cwd, uid } = route;
      // The boot's route is never evicted, so there must be only one.
      check(binary !== NO_FILE || (!command && !place && !cwd && uid === ANYONE), 'a route has no binary');
      this.lastLineage = Math.max(this.lastLineage, route.lineage);
      this.put(route);
      at += wordsOf(route);
      yield;
    }
  }

  private nameOf(binary: FileId): number {
    return binary === NO_FILE ? 0 : this.files.nameHash(binary);
  }

  private put(route: Route): void {
    const old = this.exact(route);
    if (old) this.remove(old);
    if (route.stops.length === 0 && route.pages.size === 0) return;
    const places = this.byCommand.get(keyOf(route))?.filter(({ uid }) => uid === route.uid) ?? [];
    if (places.length >= MAX_PLACES) this.remove(places[0]);
    this.byCommand.add(keyOf(route), route);
    this.byName.add(this.nameOf(route.binary), route);
    this.count++;
    this.words += sizeOf(route);
    if (this.count > MAX_ROUTES || this.words > this.maxWords) this.shrink(route.uid);
  }

  /**
   * The newest routes run once are spared, or a full table could never learn another. They get an eighth of
   * the room, so that searches of a large tree, each with new arguments, displace only each other.
   */
  private shrink(uid: number): void {
    const everyones = this.all().filter((route) => route.binary !== NO_FILE);
    const own = everyones.filter((route) => route.uid === uid);
    const ownWords = own.reduce((sum, route) => sum + sizeOf(route), 0);
    const isOverShare = own.length >= USER_SHARE * MAX_ROUTES || ownWords >= USER_SHARE * this.maxWords;
    const routes = uid !== ANYONE && isOverShare ? own : everyones;
    const once = routes.filter((route) => route.runs === 1);
    const spared: Route[] = [];
    for (let words = 0; once.length > 0 && spared.length < MAX_ROUTES / 8 && words < this.maxWords / 8;) {
      spared.unshift(once.pop()!);
      words += sizeOf(spared[0]);
    }
    for (const route of [...once, ...routes.filter((route) => route.runs !== 1), ...spared]) {
      const isCrowded = this.count > MAX_ROUTES * 0.875 || this.words > this.maxWords * 0.875;
      const isFull = this.count > MAX_ROUTES || this.words > this.maxWords;
      if (!(route === spared.at(-1) ? isFull : isCrowded)) break;
      this.remove(route);
    }
  }
}

/** Whether nine in ten of the files that either opens are on both. */
function isAlike(a: Route, b: Route): boolean {
  const [ofA, ofB] = [a, b].map(({ stops }) => stops.filter((stop) => !isLookup(stop)).map(fileAt));
  const all = new Set([...ofA, ...ofB]).size;
  return ofA.length + ofB.length - all >= 0.9 * all;
}

/** Another model's route counts as one more run of a command that both know. */
function merged(ours: Route, theirs: Route): Route {
  const stops = blend(ours.stops, new Set(theirs.stops.map(keyAt)));
  const onRoute = new Set(stops.map(keyAt)).add(ours.binary);
  const pages = new Map(ours.pages);
  for (const [file, list] of theirs.pages) pages.set(file, joined(pages.get(file), list));
  for (const file of pages.keys()) if (!onRoute.has(file)) pages.delete(file);
  return { ...ours, runs: ours.runs + theirs.runs, nested: ours.nested && theirs.nested, stops, pages };
}
