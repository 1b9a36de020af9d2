import { type FileId, NO_FILE } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import { SuccessorLists } from './successor-lists.js';
import type { Parameters } from '../spec.js';

export interface RecentPopularityOptions {
  /** Successors remembered for each file. */
  readonly k: number;
  /** Occurrences among them that get a successor chosen. */
  readonly j: number;
  /** Occurrences that keep a chosen successor predicted. */
  readonly l: number;
}

/** Recent Popularity (best j out of k), as Chen, Eick and Pâris describe it. */
export class RecentPopularity extends RecentPredictor {
  protected readonly stores;

  constructor(private readonly options: RecentPopularityOptions) {
    super(1);
    this.stores = {
      successors: new SuccessorLists({ capacity: options.k }),
      chosen: new SuccessorLists({ capacity: 1 }),
    };
  }

  learn(recent: Recent, file: FileId): void {
    if (recent.length === 0) return;
    const { successors, chosen } = this.stores;
    successors.insert(recent[0], 0, file);
    const popular = mostPopular(successors, recent[0]);
    if (successors.occurrences(recent[0], popular) >= this.options.j) chosen.insert(recent[0], 0, popular);
  }

  predict(recent: Recent): Prediction[] {
    const { successors, chosen } = this.stores;
    const file = chosen.successor(recent[0]);
    const occurrences = successors.occurrences(recent[0], file);
    return occurrences >= this.options.l
      ? [{ file, probability: occurrences / successors.length(recent[0]) }]
      : [];
  }
}

/** The successor that stands most often in the list; among equals, the most recent. */
export function mostPopular(lists: SuccessorLists, file: FileId): FileId {
  let popular = NO_FILE;
  let most = 0;
  for (let rank = 0; rank + most < lists.length(file); rank++) {
    const successor = lists.successor(file, rank);
    const occurrences = successor === popular ? most : lists.occurrences(file, successor);
    if (occurrences > most) {
      popular = successor;
      most = occurrences;
    }
  }
  return popular;
}

/** The defaults are the paper's best, 7, 5 and 3; a j or l that is left out keeps that proportion. */
export function recentPopularity(parameters: Parameters): RecentPopularity {
  const k = parameters.integer('k', 7, 1, 32);
  const j = parameters.integer('j', Math.round((k * 5) / 7), 1, k);
  return new RecentPopularity({ k, j, l: parameters.integer('l', Math.round((j * 3) / 5), 1, j) });
}
