import { type FileId, NO_FILE, type Sections } from '../predictor.js';
import { blend, chanceAt, type Command, fileAt, MAX_ROUTE_STOPS, type Route, stopOf } from './route.js';
import { bytesOf, check, readColumn } from '../sections.js';

export const BOOT: Command = { binary: NO_FILE, command: 0, place: 0 };

const MAX_ROUTES = 4096;
/** Of one command line in different working directories. */
const MAX_PLACES = 8;
const HEADER_WORDS = 5;
const ROUTE_OVERHEAD_BYTES = 400;

const keyOf = ({ binary, command }: Command): number => binary * 2 ** 32 + command;

/** The routes of all commands, within a cap. Those run only once go first, then those run longest ago. */
export class Routes {
  count = 0;
  private stops = 0;
  /** Both the map and each list have the most recently run last. */
  private readonly byCommand = new Map<number, Route[]>();

  constructor(private maxStops: number) {}

  get bytes(): number {
    return 4 * this.stops + ROUTE_OVERHEAD_BYTES * this.count;
  }

  setLimit(maxStops: number): void {
    this.maxStops = maxStops;
    if (this.stops > maxStops) this.shrink();
  }

  all(): Route[] {
    const routes: Route[] = [];
    for (const places of this.byCommand.values()) routes.push(...places);
    return routes;
  }

  /** The command's own route, or else that of the same arguments in another directory. */
  find(command: Command): Route | undefined {
    return this.exact(command) ?? this.byCommand.get(keyOf(command))?.at(-1);
  }

  record(command: Command, run: ReadonlySet<FileId>): void {
    const old = this.exact(command);
    this.put({ ...command, runs: (old?.runs ?? 0) + 1, stops: blend(old?.stops, run) });
  }

  forget(gone: Uint8Array): void {
    const stays = (stop: number) => gone[fileAt(stop)] !== 1;
    for (const route of this.all()) {
      if (gone[route.binary] !== 1 && route.stops.every(stays)) continue;
      const stops = gone[route.binary] === 1 ? undefined : route.stops.filter(stays);
      if (stops?.length) this.replace(route, { ...route, stops });
      else this.remove(route);
    }
  }

  /** Another model's route counts as one more run of a command that both know. */
  absorb(other: Routes, rename: Int32Array): void {
    for (const route of other.all()) {
      const binary = route.binary === NO_FILE ? NO_FILE : rename[route.binary];
      if (binary === NO_FILE && route.binary !== NO_FILE) continue;
      const chances = new Map<FileId, number>();
      for (const stop of route.stops) chances.set(rename[fileAt(stop)], chanceAt(stop));
      chances.delete(NO_FILE);
      const old = this.exact({ ...route, binary });
      const stops = old
        ? blend(old.stops, new Set(chances.keys()))
        : Uint32Array.from(chances, ([file, chance]) => stopOf(file, chance));
      this.put({ ...route, binary, runs: route.runs + (old?.runs ?? 0), stops });
    }
  }

  save(): Sections {
    const words = new Uint32Array(HEADER_WORDS * this.count + this.stops);
    let at = 0;
    for (const { binary, command, place, runs, stops } of this.all()) {
      words.set([binary, command, place, Math.min(runs, 2 ** 31), stops.length], at);
      words.set(stops, at + HEADER_WORDS);
      at += HEADER_WORDS + stops.length;
    }
    return new Map([['routes', bytesOf(words)]]);
  }

  load(sections: Sections, isFile: (file: FileId) => boolean): void {
    const words = readColumn(sections, 'routes', Uint32Array);
    for (let at = 0, routes = 1; at < words.length; routes++) {
      check(routes <= MAX_ROUTES, 'it has too many routes');
      const [unsignedBinary, command, place, runs, length] = words.subarray(at, at + HEADER_WORDS);
      at += HEADER_WORDS;
      check(length <= MAX_ROUTE_STOPS && at + length <= words.length, 'a route is cut short or too long');
      const binary = unsignedBinary | 0;
      // The boot's route is never evicted, so there must be only one.
      check(
        binary !== NO_FILE || (command === BOOT.command && place === BOOT.place),
        'a route has no binary',
      );
      const stops = words.slice(at, (at += length));
      const known = (binary === NO_FILE || isFile(binary)) && stops.every((stop) => isFile(fileAt(stop)));
      check(known, 'a route names an unknown file');
      this.put({ binary, command, place, runs, stops });
    }
  }

  private exact(command: Command): Route | undefined {
    return this.byCommand.get(keyOf(command))?.find(({ place }) => place === command.place);
  }

  private put(route: Route): void {
    const old = this.exact(route);
    if (old) this.remove(old);
    if (route.stops.length === 0) return;
    const places = this.byCommand.get(keyOf(route)) ?? [];
    if (places.length === MAX_PLACES) this.remove(places[0]);
    this.byCommand.delete(keyOf(route));
    this.byCommand.set(keyOf(route), places);
    places.push(route);
    this.count++;
    this.stops += route.stops.length;
    if (this.count > MAX_ROUTES || this.stops > this.maxStops) this.shrink();
  }

  /** The new one takes the old one's place in the order of runs. */
  private replace(old: Route, route: Route): void {
    const places = this.byCommand.get(keyOf(old)) ?? [];
    places[places.indexOf(old)] = route;
    this.stops += route.stops.length - old.stops.length;
  }

  private remove(route: Route): void {
    const places = this.byCommand.get(keyOf(route)) ?? [];
    places.splice(places.indexOf(route), 1);
    if (places.length === 0) this.byCommand.delete(keyOf(route));
    this.count--;
    this.stops -= route.stops.length;
  }

  /**
   * The newest routes run once are spared, or a full table could never learn another. They get an eighth of
   * the room, so that searches of a large tree, each with new arguments, displace only each other.
   */
  private shrink(): void {
    const routes = this.all().filter((route) => route.binary !== NO_FILE);
    const once = routes.filter((route) => route.runs === 1);
    const spared: Route[] = [];
    for (let stops = 0; once.length > 0 && spared.length < MAX_ROUTES / 8 && stops < this.maxStops / 8;) {
      spared.unshift(once.pop()!);
      stops += spared[0].stops.length;
    }
    for (const route of [...once, ...routes.filter((route) => route.runs !== 1), ...spared]) {
      if (this.count <= MAX_ROUTES * 0.875 && this.stops <= this.maxStops * 0.875) break;
      this.remove(route);
    }
  }
}
