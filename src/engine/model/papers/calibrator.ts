import type { Store } from './stored-predictor.js';

/** A weight's steps shrink with the errors that it has absorbed (AdaGrad), but only to a tenth. */
const FIRST_STEP = 0.5;
const MAX_SQUARED_ERROR = 99;
/** In log-odds; far beyond what learning reaches. */
const MAX_WEIGHT = 32;

/** Online logistic regression: turns a list of facts, each a small number, into a probability. */
export class Calibrator implements Store {
  readonly nodes = 0;
  /** For each fact, its weight and then its sum of squared errors. */
  private readonly cells: Float32Array;

  constructor(facts: number) {
    this.cells = new Float32Array(2 * facts);
  }

  get bytes(): number {
    return this.cells.byteLength;
  }

  probability(facts: readonly number[]): number {
    let logOdds = 0;
    for (const fact of facts) logOdds += this.cells[2 * fact];
    return 1 / (1 + Math.exp(-logOdds));
  }

  /** `error` is the outcome, 0 or 1, less the probability that was given. */
  correct(facts: readonly number[], error: number): void {
    const { cells } = this;
    for (const fact of facts) {
      const squared = Math.min(cells[2 * fact + 1] + error * error, MAX_SQUARED_ERROR);
      const weight = cells[2 * fact] + (FIRST_STEP * error) / Math.sqrt(1 + squared);
      cells[2 * fact] = Math.max(-MAX_WEIGHT, Math.min(weight, MAX_WEIGHT));
      cells[2 * fact + 1] = squared;
    }
  }

  forget(): void {}

  /** Weights make sense only together, so the other's are taken only if none were learned here. */
  absorb(other: this): void {
    if (this.cells.every((cell) => cell === 0)) this.cells.set(other.cells);
  }

  save(): Int32Array {
    return new Int32Array(this.cells.slice().buffer);
  }

  load(saved: Int32Array): boolean {
    const cells = new Float32Array(saved.buffer, saved.byteOffset, saved.length);
    const fits = (cell: number, at: number) =>
      at % 2 === 0 ? Math.abs(cell) <= MAX_WEIGHT : cell >= 0 && cell <= MAX_SQUARED_ERROR;
    if (cells.length !== this.cells.length || !cells.every(fits)) return false;
    this.cells.set(cells);
    return true;
  }
}
