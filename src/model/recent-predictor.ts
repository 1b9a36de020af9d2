import { BadInput } from '../text/failure.js';
import {
  type Context,
  type FileId,
  type Forecast,
  NO_FILE,
  type Predictor,
  type Sections,
} from './predictor.js';

export interface Prediction {
  readonly file: FileId;
  readonly probability: number;
  /** Offered for want of a prediction. The simulator counts guesses apart. */
  readonly guess?: boolean;
}

/** The files that a stream opened last, the latest first. */
export type Recent = readonly FileId[];

/** Where a predictor keeps what it has learned. The methods mean what `Predictor`'s do. */
export interface Store {
  readonly nodes: number;
  readonly bytes: number;
  forget(gone: Uint8Array): void;
  absorb(other: this, rename: Int32Array): void;
  save(): Int32Array;
  /** False if the words are not what `save` could have made from `files` files. */
  load(words: Int32Array, files: number): boolean;
}

const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;

/** A predictor whose context is no more than a stream's last few files. */
export abstract class RecentPredictor implements Predictor {
  /** By the name of the section that holds each. */
  protected abstract readonly stores: Readonly<Record<string, Store>>;

  /** `memory` is how many files a context keeps. */
  constructor(readonly memory: number) {}

  /** `recent` may be empty. */
  abstract learn(recent: Recent, file: FileId): void;
  /** Likeliest first. `recent` is never empty. */
  abstract predict(recent: Recent): readonly Prediction[];

  get nodes(): number {
    return Object.values(this.stores).reduce((sum, store) => sum + store.nodes, 0);
  }

  get bytes(): number {
    return Object.values(this.stores).reduce((sum, store) => sum + store.bytes, 0);
  }

  start(): Context {
    return new RecentContext(this, []);
  }

  forget(gone: Uint8Array): void {
    for (const store of Object.values(this.stores)) store.forget(gone);
  }

  absorb(other: this, rename: Int32Array): void {
    for (const [name, store] of Object.entries(this.stores)) store.absorb(other.stores[name], rename);
  }

  save(): Sections {
    return new Map(
      Object.entries(this.stores).map(([name, store]) => [name, new Uint8Array(store.save().buffer)]),
    );
  }

  load(sections: Sections, files: number): void {
    for (const [name, store] of Object.entries(this.stores)) {
      const bytes = sections.get(name);
      if (!bytes) throw new BadInput(`The model has no section "${name}".`);
      // The copy aligns the words.
      if (bytes.length % WORD_BYTES !== 0 || !store.load(new Int32Array(new Uint8Array(bytes).buffer), files))
        throw new BadInput(`The model's section "${name}" is damaged.`);
    }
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
    return this.predictions()[0]?.file ?? NO_FILE;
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
