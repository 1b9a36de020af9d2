import { FadingSum } from '../../../base/fading-sum.js';

const FIRST_REST_MS = 1000;
const LONGEST_REST_MS = 60_000;
const MEMORY_MS = 30_000;
/** Reading this much costs a device about as much time as one more request. */
const BYTES_PER_REQUEST = 512 * 1024;
/** Where requests go one at a time each wasted one delays a program; elsewhere it fills an idle channel. */
const TOLERANCE = { serial: { share: 1 / 3, requests: 16 }, parallel: { share: 3 / 4, requests: 256 } };

/** What reading a file costs its device, in small requests. */
export const requestsFor = (bytes: number) => 1 + bytes / BYTES_PER_REQUEST;

export const WASTEFUL = 'backed off: too much was wasted';
export const CROWDED = 'backed off: the device is busy';

/** When to leave a device alone, and for how long: twice as long each time that trying again goes badly. */
export class BackOff {
  private readonly used = new FadingSum(MEMORY_MS);
  private readonly wasted = new FadingSum(MEMORY_MS);
  private reason = '';
  private untilMs = -Infinity;
  private restMs = 0;

  reasonAt(nowMs: number): string | undefined {
    return nowMs < this.untilMs ? this.reason : undefined;
  }

  noteOutcome(bytes: number, wasted: boolean, serial: boolean, nowMs: number): void {
    // Outcomes that come in during a rest belong to the prefetches that caused it.
    if (nowMs < this.untilMs) return;
    (wasted ? this.wasted : this.used).add(requestsFor(bytes), nowMs);
    const { share, requests } = serial ? TOLERANCE.serial : TOLERANCE.parallel;
    const waste = this.wasted.at(nowMs);
    if (wasted && waste >= requests && waste > share * (waste + this.used.at(nowMs)))
      this.rest(WASTEFUL, nowMs);
  }

  rest(reason: string, nowMs: number): void {
    if (nowMs < this.untilMs) return;
    const isRelapse = nowMs - this.untilMs < this.restMs + MEMORY_MS;
    this.restMs = isRelapse ? Math.min(LONGEST_REST_MS, 2 * this.restMs) : FIRST_REST_MS;
    this.untilMs = nowMs + this.restMs;
    this.reason = reason;
    this.used.clear();
    this.wasted.clear();
  }
}
