import { UNKNOWN } from '../../base/events.js';
import { type BytePath, isInVolume } from '../../base/path.js';
import { type FileTable, KIND } from '../model/file-table.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { RouteForecast } from '../model/routes/route.js';
import { DISTANCE } from './candidates.js';
import type { Itinerary } from './itinerary.js';
import type { PrefetchResult } from './requests.js';
import type { Requester, Ticket, Tickets } from './tickets.js';

/** A program's own script or manifest is among its first files, after those of its interpreter. */
const FIRST_FILES = 48;
const LATER_FILES = 16;
/** Files that the container made for itself are absent from the next one. */
const MISSING_SHARE = 1 / 8;

/** The files of a route that stand for its image: the first ones, and some from all over the rest. */
function samplesOf(itinerary: Itinerary, files: FileTable): FileId[] {
  const all: FileId[] = [];
  const stops = new RouteForecast(itinerary.route.stops);
  for (let file = stops.next(); file !== NO_FILE; file = stops.next())
    if (files.kinds[file] === KIND.file && files.sizes[file] !== UNKNOWN) all.push(file);
  const step = Math.ceil((all.length - FIRST_FILES) / LATER_FILES);
  return all.filter((_, i) => i < FIRST_FILES || (all.length - 1 - i) % step === 0);
}

/**
 * Finds out whether a container's image is the one that a route was learned on, from the sizes of some of its files.
 * Nothing else can tell: a sibling on the same base may have the same command, first files and even volume name.
 */
export class ImageCheck {
  /** The image is fetched as it is read. */
  isLazy = false;
  private readonly underWay = new Set<Ticket>();
  /** Null for a missing file. One that could not be asked about has no entry. */
  private readonly found = new Map<FileId, number | null>();
  /** For each itinerary, its samples where they are now, with the sizes that it knows. */
  private readonly expected = new Map<Itinerary, Map<FileId, number>>();
  private isAsking = false;

  /** `onVerdict` is called once every itinerary's `image` is settled. */
  constructor(
    private readonly tickets: Tickets,
    private readonly files: FileTable,
    private readonly admits: (path: BytePath) => boolean,
    private readonly onVerdict: () => void,
  ) {}

  begin(itineraries: readonly Itinerary[], requester: Requester): void {
    const asked = new Set<FileId>();
    // An answer may come at once.
    this.isAsking = true;
    for (const itinerary of itineraries) {
      const sizes = new Map<FileId, number>();
      this.expected.set(itinerary, sizes);
      for (const original of samplesOf(itinerary, this.files)) {
        const path = itinerary.pathHere(original);
        const file = isInVolume(path) && this.admits(path) ? itinerary.introduce(original, path) : NO_FILE;
        if (file === NO_FILE) continue;
        sizes.set(file, this.files.sizes[original]);
        if (asked.has(file)) continue;
        asked.add(file);
        const ticket = this.tickets.ask('size', file, requester, sizes.size, 1, itinerary, this.answered);
        if (ticket) this.underWay.add(ticket);
      }
    }
    this.isAsking = false;
    this.conclude();
  }

  /** No verdict follows. */
  cancel(): void {
    this.expected.clear();
    for (const ticket of this.underWay) this.tickets.release(ticket);
    this.underWay.clear();
  }

  private readonly answered = (ticket: Ticket, result: PrefetchResult): void => {
    this.underWay.delete(ticket);
    if (result.kind === 'missing') this.found.set(ticket.request.file, null);
    else if (result.kind === 'resident' && result.sizeBytes !== undefined) {
      this.found.set(ticket.request.file, result.sizeBytes);
      this.isLazy ||= result.isLazy === true;
    }
    this.conclude();
  };

  private conclude(): void {
    if (this.isAsking || this.underWay.size > 0 || this.expected.size === 0) return;
    for (const [itinerary, sizes] of this.expected) {
      let [missing, resized, unknown] = [0, 0, 0];
      for (const [file, sizeBytes] of sizes) {
        const found = this.found.get(file);
        if (found === null) missing++;
        else if (found === undefined) unknown++;
        else if (found !== sizeBytes) resized++;
      }
      // With reading paused, say. The route then stays under suspicion.
      if (unknown > sizes.size / 2) continue;
      itinerary.image = resized === 0 && missing <= sizes.size * MISSING_SHARE ? 'same' : 'changed';
      // The more of an image differs, the further away its route is.
      if (itinerary.image === 'changed')
        itinerary.distance += (DISTANCE.image * (missing + resized)) / sizes.size;
    }
    this.expected.clear();
    this.onVerdict();
  }
}
