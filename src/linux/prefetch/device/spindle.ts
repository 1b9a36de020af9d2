import type { DiskActivity } from './block-device.js';

/** Tells from a disk's counters whether it is surely spinning. Asking the drive itself can wake it. */
export class Spindle {
  private last: { completed: number; atMs: number } | undefined;
  private workedMs = -Infinity;

  /** `look` is called only when what is known no longer settles the matter. */
  isAwake(look: () => DiskActivity | undefined, sleepMs: number, nowMs: number): boolean {
    if (nowMs - this.workedMs < sleepMs / 4) return true;
    const activity = look();
    if (!activity) return true;
    if (activity.inFlight > 0) this.workedMs = nowMs;
    // It worked at some time since the last look, and only the earliest such time is safe to assume.
    else if (this.last && this.last.completed !== activity.completed)
      this.workedMs = Math.max(this.workedMs, this.last.atMs);
    this.last = { completed: activity.completed, atMs: nowMs };
    return nowMs - this.workedMs < sleepMs;
  }
}
