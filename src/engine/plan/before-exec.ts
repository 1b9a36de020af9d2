// A container's first exec waits for its binary and then for the loader, and the probe reports it only after both. Its
// runtime has looked that binary up earlier, which is time enough to fetch both at once, and the libraries too.
import { type BytePath, lastPart, rootOf } from '../../base/path.js';
import type { Model } from '../model/model.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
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
    .map((route) => new Itinerary(model, route, DISTANCE.command, requester.uid));
  if (itineraries.length === 0) return false;
  for (const itinerary of itineraries) itinerary.enter(volume);
  const [guide] = itineraries;
  const want = (file: FileId, ahead: number, probability: number) => {
    // Nothing tells yet what else the container may reach.
    if (file !== NO_FILE && rootOf(files.path(file)) === volume)
      tickets.want(file, requester, ahead, probability, guide);
  };
  // It is introduced first, so that the reads are put down to it.
  const binaryPath = guide.pathHere(guide.route.binary);
  const binary = admits(binaryPath) ? guide.introduce(guide.route.binary, binaryPath) : NO_FILE;
  const forecast = new ItineraryForecast(itineraries, 0, files, admits);
  for (let ahead = 1; ahead <= DEPTH_AFTER_TURN; ahead++) {
    want(forecast.next(), ahead, forecast.probability);
    // An untried server gets one read alone, which should be a short one.
    if (ahead === 1) want(binary, ahead, 1);
  }
  return true;
}
