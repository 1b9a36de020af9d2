/** A sum that halves with time, and needs no timer to do so. */
export class FadingSum {
  private sum = 0;
  private asOfMs = 0;

  constructor(private readonly halfLifeMs: number) {}

  at(nowMs: number): number {
    return this.sum * 2 ** (Math.min(0, this.asOfMs - nowMs) / this.halfLifeMs);
  }

  /** Never goes below zero. */
  add(amount: number, nowMs: number): void {
    this.sum = Math.max(0, this.at(nowMs) + amount);
    this.asOfMs = nowMs;
  }

  clear(): void {
    this.sum = 0;
  }
}
