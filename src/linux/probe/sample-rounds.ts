/** A round may be asked for at every file that is prefetched. */
const SHORTEST_ROUND_MS = 500;
/** An event costs some 40 microseconds in all, so this keeps new rounds to 1% of a core. */
const MS_PER_EVENT = 4;
const FREE_EVENTS = 1000;

/**
 * A new round makes every command report in full again, which costs about as many events as the last one did.
 * So a round lasts until its events are paid for.
 */
export class SampleRounds {
  private startMs: number | undefined;
  private askedMs = -Infinity;
  private events = 0;

  note(events: number, nowMs: number): void {
    this.startMs ??= nowMs;
    this.events += events;
  }

  /** Returns whether a new round begins. */
  begin(nowMs: number): boolean {
    const isPaid = nowMs - (this.startMs ?? nowMs) >= (this.events - FREE_EVENTS) * MS_PER_EVENT;
    if (!isPaid || nowMs - this.askedMs < SHORTEST_ROUND_MS) return false;
    this.startMs = this.askedMs = nowMs;
    this.events = 0;
    return true;
  }
}
