import { requestsFor } from './back-off.js';
import { FadingSum } from '../../../base/fading-sum.js';

/** With these, reads that never come true take about 1% of a disk that answers in 4 ms. */
const FREE_REQUESTS = 6;
const HALF_LIFE_MS = 2000;
/** Each read that comes true earns this share of another at risk. */
const EARNED_SHARE = 0.01;
/** A program that has not needed the disk for this long is busy with something else. */
const QUIET_MS = 20;

/**
 * How much has been read that no program has asked for yet. A device that serves one request at a time makes
 * programs wait for every such read, and waste is known only long afterwards, so this bounds what is at risk.
 */
export class UnprovenReads {
  private readonly unproven = new FadingSum(HALF_LIFE_MS);
  private readonly proven = new FadingSum(HALF_LIFE_MS);
  private othersSeenMs = -Infinity;

  noteRead(bytes: number, nowMs: number): void {
    this.unproven.add(requestsFor(bytes), nowMs);
  }

  noteUsed(bytes: number, nowMs: number): void {
    this.unproven.add(-requestsFor(bytes), nowMs);
    this.proven.add(requestsFor(bytes), nowMs);
  }

  isSpent(nowMs: number): boolean {
    return this.unproven.at(nowMs) >= FREE_REQUESTS + EARNED_SHARE * this.proven.at(nowMs);
  }

  /** Whether a read would keep nobody waiting. `othersInFlight` is undefined where the kernel does not say. */
  isDeviceFree(othersInFlight: number | undefined, nowMs: number): boolean {
    if (othersInFlight !== 0) this.othersSeenMs = nowMs;
    return nowMs - this.othersSeenMs >= QUIET_MS;
  }
}
