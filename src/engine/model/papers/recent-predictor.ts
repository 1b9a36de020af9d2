import { type Context, type FileId, type Forecast, NO_FILE } from '../predictor.js';
import { StoredPredictor } from './stored-predictor.js';

export interface Prediction {
  readonly file: FileId;
  readonly probability: number;
  /** Offered for want of a prediction. The simulator counts guesses apart. */
  readonly guess?: boolean;
}

/** The files that a stream opened last, the latest first. */
export type Recent = readonly FileId[];

/** A predictor whose context is no more than a stream's last few files. */
export abstract class RecentPredictor extends StoredPredictor {
  /** `memory` is how many files a context keeps. */
  constructor(readonly memory: number) {
    super();
  }

  /** `recent` may be empty. */
  abstract learn(recent: Recent, file: FileId): void;
  /** Likeliest first. `recent` is never empty. */
  abstract predict(recent: Recent): readonly Prediction[];

  best(recent: Recent): FileId {
    return this.predict(recent)[0]?.file ?? NO_FILE;
  }

  start(): Context {
    return new RecentContext(this, []);
  }
}

class RecentContext implements Context {
  constructor(
    private readonly predictor: RecentPredictor,
    private readonly recent: FileId[],
  ) {}

  observe(file: FileId): void {
    this.predictor.learn(this.recent, file);
    this.follow(file);
  }

  follow(file: FileId): void {
    const { recent } = this;
    for (let i = Math.min(recent.length, this.predictor.memory - 1); i > 0; i--) recent[i] = recent[i - 1];
    recent[0] = file;
  }

  best(): FileId {
    return this.recent.length > 0 ? this.predictor.best(this.recent) : NO_FILE;
  }

  guessing(): boolean {
    return this.predictions()[0]?.guess ?? false;
  }

  forecast(): Forecast {
    return new ListForecast(this.predictions());
  }

  fork(): Context {
    return new RecentContext(this.predictor, [...this.recent]);
  }

  private predictions(): readonly Prediction[] {
    return this.recent.length > 0 ? this.predictor.predict(this.recent) : [];
  }
}

export class ListForecast implements Forecast {
  probability = 0;
  private taken = 0;

  constructor(private readonly predictions: readonly Prediction[]) {}

  next(): FileId {
    if (this.taken === this.predictions.length) return NO_FILE;
    const { file, probability } = this.predictions[this.taken++];
    this.probability = probability;
    return file;
  }
}
