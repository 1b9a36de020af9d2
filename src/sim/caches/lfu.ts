import { RankedCache } from './ranked.js';

/** Evicts the file used least often since it entered. */
export class LfuCache extends RankedCache {
  protected rank(previous: number): number {
    return previous + 1;
  }
}
