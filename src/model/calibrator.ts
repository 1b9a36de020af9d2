import type { Store } from './stored-predictor.js';

const LEARNING_RATE = 0.05;
/** In log-odds; far beyond what learning reaches. */
const MAX_WEIGHT = 32;

/** Online logistic regression: turns a list of facts, each a small number, into a probability. */
export class Calibrator implements Store {
  readonly nodes = 0;
  private readonly weights: Float32Array;

  constructor(facts: number) {
    this.weights = new Float32Array(facts);
  }

  get bytes(): number {
    return this.weights.byteLength;
  }

  probability(facts: readonly number[]): number {
    let logOdds = 0;
    for (const fact of facts) logOdds += this.weights[fact];
    return 1 / (1 + Math.exp(-logOdds));
  }

  /** `error` is the outcome, 0 or 1, less the probability that was given. */
  correct(facts: readonly number[], error: number): void {
    const { weights } = this;
    for (const fact of facts)
      weights[fact] = Math.max(-MAX_WEIGHT, Math.min(MAX_WEIGHT, weights[fact] + LEARNING_RATE * error));
  }

  forget(): void {}

  /** Weights make sense only together, so the other's are taken only if none were learned here. */
  absorb(other: this): void {
    if (this.weights.every((weight) => weight === 0)) this.weights.set(other.weights);
  }

  save(): Int32Array {
    return new Int32Array(this.weights.slice().buffer);
  }

  load(saved: Int32Array): boolean {
    const weights = new Float32Array(saved.buffer, saved.byteOffset, saved.length);
    if (weights.length !== this.weights.length) return false;
    if (!weights.every((weight) => Math.abs(weight) <= MAX_WEIGHT)) return false;
    this.weights.set(weights);
    return true;
  }
}
