import type { Store } from './stored-predictor.js';

/** Tallies are halved here, so that a rate follows a changing workload. */
const MAX_TRIALS = 1024;

/** How often a prediction came true, in each of a fixed number of situations. It mentions no file. */
export class HitRates implements Store {
  readonly nodes = 0;
  /** Pairs of hits and trials. */
  private readonly tallies: Int32Array;

  constructor(situations: number) {
    this.tallies = new Int32Array(situations * 2);
  }

  get bytes(): number {
    return this.tallies.byteLength;
  }

  /** One half for a situation never met. */
  rate(situation: number): number {
    return (this.tallies[situation * 2] + 1) / (this.tallies[situation * 2 + 1] + 2);
  }

  record(situation: number, hit: boolean): void {
    this.add(situation * 2, Number(hit), 1);
  }

  forget(): void {}

  absorb(other: this): void {
    for (let at = 0; at < this.tallies.length; at += 2)
      this.add(at, other.tallies[at], other.tallies[at + 1]);
  }

  save(): Int32Array {
    return this.tallies.slice();
  }

  load(saved: Int32Array): boolean {
    if (saved.length !== this.tallies.length) return false;
    for (let at = 0; at < saved.length; at += 2)
      if (saved[at] < 0 || saved[at] > saved[at + 1] || saved[at + 1] >= MAX_TRIALS) return false;
    this.tallies.set(saved);
    return true;
  }

  private add(at: number, hits: number, trials: number): void {
    const halvings = this.tallies[at + 1] + trials >= MAX_TRIALS ? 1 : 0;
    this.tallies[at] = (this.tallies[at] + hits) >> halvings;
    this.tallies[at + 1] = (this.tallies[at + 1] + trials) >> halvings;
  }
}
