import { type FileId, NO_FILE } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import { SuccessorLists } from './successor-lists.js';

/** Lei and Duchamp's baseline: a file is followed by whatever followed it last time. */
export class LastSuccessor extends RecentPredictor {
  protected readonly stores = { successors: new SuccessorLists({ capacity: 1 }) };

  constructor() {
    super(1);
  }

  learn(recent: Recent, file: FileId): void {
    if (recent.length > 0) this.stores.successors.insert(recent[0], 0, file);
  }

  predict(recent: Recent): Prediction[] {
    const file = this.stores.successors.successor(recent[0]);
    // The method has no measure of its own confidence.
    return file === NO_FILE ? [] : [{ file, probability: 1 }];
  }
}

export function lastSuccessor(): LastSuccessor {
  return new LastSuccessor();
}
