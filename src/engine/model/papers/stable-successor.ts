import { type FileId, NO_FILE } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import { MAX_COUNT, SuccessorLists } from './successor-lists.js';
import type { Parameters } from '../spec.js';

export interface StableSuccessorOptions {
  /** A successor becomes stable by following this many times in a row. */
  readonly s: number;
  /** Whether to go on offering the stable successor once its run is broken. */
  readonly guess: boolean;
}

const RUN = 0;
const GUESS_PROBABILITY = 0.5;

/** Stable Successor (Noah), as Chen, Eick and Pâris describe it. */
export class StableSuccessor extends RecentPredictor {
  protected readonly stores = {
    last: new SuccessorLists({ capacity: 1, columns: ['count'] }),
    stable: new SuccessorLists({ capacity: 1 }),
  };

  constructor(private readonly options: StableSuccessorOptions) {
    super(1);
  }

  learn(recent: Recent, file: FileId): void {
    if (recent.length === 0) return;
    const { last, stable } = this.stores;
    const run = this.runOf(recent[0], file) + 1;
    last.insert(recent[0], 0, file);
    last.set(recent[0], 0, RUN, Math.min(run, MAX_COUNT));
    if (run >= this.options.s) stable.insert(recent[0], 0, file);
  }

  predict(recent: Recent): Prediction[] {
    const file = this.stores.stable.successor(recent[0]);
    if (file === NO_FILE) return [];
    const run = this.runOf(recent[0], file);
    // Laplace's rule of succession: the paper gives no probability.
    if (run >= this.options.s) return [{ file, probability: (run + 1) / (run + 2) }];
    return this.options.guess ? [{ file, probability: GUESS_PROBABILITY, guess: true }] : [];
  }

  private runOf(file: FileId, successor: FileId): number {
    const { last } = this.stores;
    return last.successor(file) === successor ? last.get(file, 0, RUN) : 0;
  }
}

export function stableSuccessor(parameters: Parameters): StableSuccessor {
  return new StableSuccessor({
    s: parameters.integer('s', 2, 1, 1000),
    guess: parameters.boolean('guess', true),
  });
}
