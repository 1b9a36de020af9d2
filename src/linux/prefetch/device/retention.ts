/** One failure may be a file that changed on the server just then. */
const FAILURES_TO_CONDEMN = 2;
const VERDICT_LIFETIME_MS = 300_000;

export const NOT_KEPT = 'the mount drops cached pages at each open';

/** Whether a server lets the kernel keep a file's pages across opens. No mount option tells, only trying. */
export class Retention {
  private failures = 0;
  private judgedMs = -Infinity;
  private generation = -1;
  private everKept = false;

  /** Until pages have been seen to stay, files are read one at a time: each may be read in vain. */
  get isDoubtful(): boolean {
    return !this.everKept || this.failures > 0;
  }

  /** A new mount may have the numbers and options of an old one, so a verdict ends with the generation. */
  needsTrial(generation: number, nowMs: number): boolean {
    return generation !== this.generation || nowMs - this.judgedMs > VERDICT_LIFETIME_MS;
  }

  isCondemned(generation: number, nowMs: number): boolean {
    return this.failures >= FAILURES_TO_CONDEMN && !this.needsTrial(generation, nowMs);
  }

  record(kept: boolean, generation: number, nowMs: number): void {
    this.everKept ||= kept;
    this.failures = kept ? 0 : this.failures + 1;
    if (!kept && this.failures < FAILURES_TO_CONDEMN) return;
    this.generation = generation;
    this.judgedMs = nowMs;
  }
}
