import type { BytePath } from '../../base/path.js';
import type { FileTable } from '../model/file-table.js';
import { type FileId, type Forecast, NO_FILE } from '../model/predictor.js';
import { positionOn } from '../model/routes/positions.js';
import { RouteForecast } from '../model/routes/route.js';
import type { Itinerary } from './itinerary.js';

/** The files of the first itinerary, where they are now. Among equally likely ones, only what most of them expect. */
export class ItineraryForecast implements Forecast {
  probability = 1;
  private readonly stops: RouteForecast;

  constructor(
    private readonly itineraries: readonly Itinerary[],
    from: number,
    private readonly files: FileTable,
    private readonly admits: (path: BytePath) => boolean,
    private readonly passesOver?: (file: FileId) => boolean,
  ) {
    this.stops = new RouteForecast(itineraries[0].route.stops, from);
  }

  get position(): number {
    return this.stops.position;
  }

  next(): FileId {
    const { itineraries, stops, files } = this;
    const [leader] = itineraries;
    for (let original = stops.next(); original !== NO_FILE; original = stops.next()) {
      if (!leader.hasMoved && this.passesOver?.(original)) continue;
      this.probability = stops.probability;
      if (itineraries.length === 1 && !leader.hasMoved) return original;
      const path = leader.pathHere(original);
      const isMoved = path !== files.path(original);
      let agreeing = 1;
      for (let i = 1; i < itineraries.length; i++) {
        const other = itineraries[i];
        const theirs = isMoved || other.hasMoved ? other.originalAt(path) : original;
        if (theirs !== NO_FILE && positionOn(other.route.stops, theirs) !== undefined) agreeing++;
      }
      if (2 * agreeing <= itineraries.length) continue;
      this.probability *= agreeing / itineraries.length;
      if (!isMoved) return original;
      if (this.admits(path)) return leader.introduce(original, path);
    }
    return NO_FILE;
  }
}
