import { insideRoot, isInVolume } from '../../base/path.js';
import { ANYONE } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import type { Command, Route } from '../model/routes/route.js';
import { Itinerary } from './itinerary.js';

export const MAX_CANDIDATES = 6;
/** A command whose argument is new at each run must not crowd out the others. */
const MAX_OF_LINEAGE = 3;
/** The most recent routes of a name that are looked through, beside those with the same arguments. */
const MAX_NAMESAKES = 128;
/** What a route loses for each way in which its command differs. They add up to less than 1. */
export const DISTANCE = { place: 1 / 32, binary: 2 / 32, image: 1 / 64, command: 4 / 32, user: 8 / 32 };

const isFor = (route: Route, uid: number) => route.uid === uid || route.uid === ANYONE;

/** In containers a binary is known by the path that the container sees, since a volume's name holds on one machine. */
function isSameBinary({ files }: Model, route: Route, { binary }: Command): boolean {
  if (route.binary === binary) return true;
  const path = files.path(binary);
  return isInVolume(path) && insideRoot(files.path(route.binary)) === insideRoot(path);
}

function distanceOf(model: Model, route: Route, command: Command): number {
  return (
    (route.place === command.place ? 0 : DISTANCE.place) +
    (isSameBinary(model, route, command) ? 0 : DISTANCE.binary) +
    (route.command === command.command ? 0 : DISTANCE.command) +
    (isFor(route, command.uid ?? ANYONE) ? 0 : DISTANCE.user)
  );
}

/** The routes that a command may be about to take: its own, or else the nearest ones, of one release each. */
export function candidatesFor(model: Model, command: Command): Itinerary[] {
  const { routes, files } = model;
  const { binary, uid = ANYONE } = command;
  const follow = (route: Route, distance: number) => new Itinerary(model, route, distance, uid);
  const own = routes.exact(command);
  if (own) return [follow(own, 0)];

  const isContained = isInVolume(files.path(binary));
  const namesakes = routes.namesakes(binary);
  const recent = namesakes.filter(
    (route, i) => i >= namesakes.length - MAX_NAMESAKES || route.command === command.command,
  );
  const ranked = recent
    .reverse()
    .map((route) => ({ route, distance: distanceOf(model, route, command) }))
    // Among equals, what this machine has seen under this very name comes first.
    .sort((a, b) => a.distance - b.distance || +(b.route.binary === binary) - +(a.route.binary === binary));
  const chosen: Itinerary[] = [];
  for (const { route, distance } of ranked) {
    if (chosen.length === MAX_CANDIDATES) break;
    const kin = chosen.filter((other) => other.route.lineage === route.lineage);
    // Images that resemble each other may be siblings as well as releases. Their check tells which this is.
    const isSuperseded = !isContained && kin.some((other) => other.route.generation !== route.generation);
    if (kin.length >= MAX_OF_LINEAGE || isSuperseded) continue;
    const itinerary = follow(route, distance);
    if (route.binary !== binary) itinerary.observeBinary(binary);
    const isThisImage = route.binary === binary && route.cwd === command.cwd && route.uid !== ANYONE;
    if (isContained && !isThisImage) itinerary.image = 'unchecked';
    chosen.push(itinerary);
  }
  return chosen;
}
