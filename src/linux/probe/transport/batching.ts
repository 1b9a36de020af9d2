import type { StreamEvent } from '../../../base/events.js';

/** A gap this long ends a burst of opens. */
const QUIET_MS = 100;
/** For this long after a wait for storage, another is expected. */
const COLD_MS = 1000;
const MIN_PATIENCE_MS = 2;
/** One read from sleep costs the daemon up to 1 ms on a virtual machine, so this keeps to 1%. */
const MAX_PATIENCE_MS = 100;
const HURRY_MS = 25;
/** A program that has paused for less than QUIET_MS goes on with its burst, and its window is no deeper than before. */
const LATEST_HURRY_MS = 2 * QUIET_MS;
/** At most this many should collect in the pipe, which holds about 15,000. */
const MAX_WAITING_EVENTS = 2000;

function isWait(event: StreamEvent): boolean {
  if (event.kind === 'open' || event.kind === 'exec') return event.cachedPages === 0 && event.sizeBytes > 0;
  return event.kind === 'miss' || event.kind === 'lookup' || event.kind === 'wait';
}

/**
 * Decides how long events may wait to be read together. Warm opens wait for as long as their burst has
 * lasted, so the start of a program is seen at once and the rest of it cheaply. A wait for storage
 * starts the burst again.
 */
export class Batching {
  private burstStartMs = 0;
  private burstEvents = 0;
  private lastBusyMs = -Infinity;
  private lastWaitMs = -Infinity;
  private hurried = { patienceMs: 0, untilMs: -Infinity };
  private latest = { patienceMs: 0, untilMs: -Infinity };

  note(events: readonly StreamEvent[], nowMs: number): void {
    for (const event of events) {
      this.burstEvents++;
      const waited = isWait(event);
      const isOpen = event.kind === 'open' || event.kind === 'exec';
      if (waited) this.lastWaitMs = event.timeMs;
      // Touches come as thickly as opens, but must not hold up the misses of a program that is reading from storage.
      const isBusy = isOpen || (event.kind === 'touch' && event.timeMs - this.lastWaitMs >= COLD_MS);
      if (waited || (isBusy && event.timeMs - this.lastBusyMs >= QUIET_MS)) {
        this.burstStartMs = nowMs;
        this.burstEvents = 0;
      }
      if (isBusy) this.lastBusyMs = event.timeMs;
    }
  }

  /** Returns whether events may have been waiting longer. A greater hurry runs its course first. */
  hurry(nowMs: number, patienceMs = 0): boolean {
    const beforeMs = this.mostPatienceMs(nowMs);
    if (patienceMs <= beforeMs) this.hurried = { patienceMs, untilMs: nowMs + HURRY_MS };
    this.latest = { patienceMs, untilMs: nowMs + LATEST_HURRY_MS };
    return patienceMs < beforeMs;
  }

  patienceMs(nowMs: number): number {
    if (nowMs - this.lastBusyMs >= QUIET_MS) return 0;
    const ageMs = (nowMs - this.burstStartMs) * Math.min(1, MAX_WAITING_EVENTS / this.burstEvents);
    return Math.round(Math.min(this.mostPatienceMs(nowMs), Math.max(MIN_PATIENCE_MS, ageMs)));
  }

  private mostPatienceMs(nowMs: number): number {
    if (nowMs < this.hurried.untilMs) return this.hurried.patienceMs;
    return nowMs < this.latest.untilMs ? this.latest.patienceMs : MAX_PATIENCE_MS;
  }
}
