import { ANYONE } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import type { Command, Route } from '../model/routes/route.js';
import { Itinerary } from './itinerary.js';

const MAX_CANDIDATES = 6;
/** A command whose argument is new at each run must not crowd out the others. */
const MAX_OF_LINEAGE = 3;
/** The most recent routes of a name that are looked through. A compiler has thousands. */
const MAX_NAMESAKES = 128;
/** What a route loses for each way in which its command differs. They add up to less than 1. */
export const DISTANCE = { place: 1 / 32, binary: 2 / 32, command: 4 / 32, user: 8 / 32 };

const isFor = (route: Route, uid: number) => route.uid === uid || route.uid === ANYONE;

function distanceOf(route: Route, { binary, command, place, uid = ANYONE }: Command): number {
  return (
    (route.place === place ? 0 : DISTANCE.place) +
    (route.binary === binary ? 0 : DISTANCE.binary) +
    (route.command === command ? 0 : DISTANCE.command) +
    (isFor(route, uid) ? 0 : DISTANCE.user)
  );
}

/** The routes that a command may be about to take: its own, or else the nearest ones, of one release each. */
export function candidatesFor(model: Model, command: Command): Itinerary[] {
  const { routes } = model;
  const { binary, uid = ANYONE } = command;
  const follow = (route: Route, distance: number) =>
    new Itinerary(model, route, distance, isFor(route, uid), uid);
  const own = routes.exact(command);
  if (own) return [follow(own, 0)];

  const namesakes = routes.namesakes(binary);
  const known = [routes.exact({ ...command, cwd: 0, uid: ANYONE }) ?? [], routes.find(command) ?? []].flat();
  const ranked = [...namesakes.slice(-MAX_NAMESAKES).reverse(), ...known]
    .map((route) => ({ route, distance: distanceOf(route, command) }))
    .sort((a, b) => a.distance - b.distance);
  const chosen: Itinerary[] = [];
  for (const { route, distance } of ranked) {
    if (chosen.length === MAX_CANDIDATES) break;
    const kin = chosen.filter((other) => other.route.lineage === route.lineage);
    if (kin.length >= MAX_OF_LINEAGE || kin.some((other) => other.route.generation !== route.generation))
      continue;
    chosen.push(follow(route, distance));
    if (route.binary !== binary) chosen.at(-1)!.observeBinary(binary);
  }
  return chosen;
}
