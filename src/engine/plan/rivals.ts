import type { FileId } from '../model/predictor.js';
import type { Itinerary } from './itinerary.js';

/**
 * No route falls further behind the best than by this many opens, so one that fits a later part of the run can still
 * take over. One that is this far behind rests: it is asked only about files that the guide does not have.
 */
const MAX_LAG = 3;

/** The routes that a run may be taking, and which of them agree best with its latest opens. */
export class Rivals {
  /** The first is the guide, which gives the order. */
  leaders: Itinerary[] = [];
  /** The guide has no rival that is not resting. */
  isDecided = false;

  constructor(public all: Itinerary[]) {
    this.rank();
  }

  /** Takes the run's next file, and gives its position on each route that was found to have it. */
  observe(file: FileId, touched: ReadonlySet<number>, mayMove: boolean): Map<Itinerary, number> {
    const positions = new Map<Itinerary, number>();
    const ask = (itineraries: Itinerary[], find: (itinerary: Itinerary) => number | undefined) => {
      for (const itinerary of itineraries) {
        const position = find(itinerary);
        if (position !== undefined) positions.set(itinerary, position);
      }
    };
    const [guide, ...others] = new Set([this.leaders[0], ...this.all]);
    ask([guide], (itinerary) => itinerary.observe(file));
    const asked = positions.has(guide) ? others.filter(({ lag }) => lag < MAX_LAG) : others;
    ask(asked, (itinerary) => itinerary.observe(file));
    if (positions.size === 0 && mayMove) ask(this.all, (itinerary) => itinerary.findMoved(file, touched));

    for (const itinerary of [guide, ...asked]) {
      const position = positions.get(itinerary);
      if (position === undefined) itinerary.miss();
      else itinerary.hit(position);
    }
    const least = Math.min(...this.all.map(({ lag }) => lag));
    for (const itinerary of this.all) itinerary.lag = Math.min(MAX_LAG, itinerary.lag - least);
    return positions;
  }

  /** Takes the run's next file if no route has it, which leaves them ranked as they were. Cheaper than `observe`. */
  missAll(file: FileId): boolean {
    const { all } = this;
    if (all.some((itinerary) => itinerary.hasMoved || itinerary.positionOf(file) !== undefined)) return false;
    for (const itinerary of all) itinerary.misses++;
    return true;
  }

  rank(): void {
    const least = Math.min(...this.all.map(({ penalty }) => penalty));
    this.leaders = this.all.filter(({ penalty }) => penalty === least);
    this.isDecided = this.all.every((rival) => rival === this.leaders[0] || rival.lag >= MAX_LAG);
  }

  /** False if the guide's binary is among the files that are gone. */
  forget(gone: Uint8Array): boolean {
    const stays = ({ route }: Itinerary) => gone[route.binary] !== 1;
    if (!stays(this.leaders[0])) return false;
    [this.all, this.leaders] = [this.all.filter(stays), this.leaders.filter(stays)];
    for (const itinerary of this.all) itinerary.forget(gone);
    return true;
  }
}
