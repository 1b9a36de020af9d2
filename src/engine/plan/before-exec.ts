// A container's first exec waits for its binary and then for the loader, and the probe reports it only after both. Its
// runtime has looked that binary up earlier, which is time enough to fetch the libraries meanwhile.
import { type BytePath, lastPart, rootOf } from '../../base/path.js';
import { ANYONE } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { NO_FILE } from '../model/predictor.js';
import { DISTANCE, MAX_CANDIDATES } from './candidates.js';
import { ItineraryForecast } from './itinerary-forecast.js';
import { Itinerary } from './itinerary.js';
import type { Requester, Tickets } from './tickets.js';
import { DEPTH_AFTER_TURN } from './window.js';

/** A command's name is often a link to a binary that adds its version, as python3 is to python3.11. */
function mayRun(name: BytePath, binaryName: BytePath): boolean {
  return binaryName.startsWith(name) && /^[\d.]*$/.test(binaryName.slice(name.length));
}

/**
 * A process from outside an image has looked up `path` in it. Asks for what most commands of that name need first, as
 * their exec would. False if no binary is known by that name.
 */
export function readBeforeExec(
  model: Model,
  tickets: Tickets,
  admits: (path: BytePath) => boolean,
  path: BytePath,
  requester: Requester,
): boolean {
  const { files, routes } = model;
  const [volume, name] = [rootOf(path), lastPart(path)];
  const itineraries = routes
    .ofBinariesNamed((binaryName) => mayRun(name, binaryName))
    .slice(-MAX_CANDIDATES)
    .reverse()
    .map((route) => new Itinerary(model, route, DISTANCE.command, route.uid === ANYONE, requester.uid));
  if (itineraries.length === 0) return false;
  for (const itinerary of itineraries) itinerary.enter(volume);
  const [guide] = itineraries;
  // So that the reads are put down to it. The exec reads the binary itself, and a second reader would fetch it twice.
  const binary = guide.pathHere(guide.route.binary);
  if (admits(binary)) guide.introduce(guide.route.binary, binary);
  const forecast = new ItineraryForecast(itineraries, 0, files, admits);
  for (let ahead = 1; ahead <= DEPTH_AFTER_TURN; ahead++) {
    const file = forecast.next();
    if (file === NO_FILE) break;
    // Nothing tells yet what else the container may reach.
    if (rootOf(files.path(file)) === volume)
      tickets.want(file, requester, ahead, forecast.probability, guide);
  }
  return true;
}
