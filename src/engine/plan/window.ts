import { NO_FORECAST } from '../model/none.js';
import { type FileId, type Forecast, NO_FILE } from '../model/predictor.js';
import type { Itinerary } from './itinerary.js';
import type { PrefetchRequest } from './requests.js';
import type { Tickets, Requester, Ticket } from './tickets.js';

interface Entry {
  position: number;
  /** Requested by the window up to and including this entry. */
  bytesSoFar: number;
  ticket: Ticket | undefined;
}

/** One or two unexpected files in a row are extras; this many mean that the forecast is wrong. */
export const STRAYS_TO_TURN = 3;
/** Depths before any prediction has come true. They follow how much is known about the stream. */
export const FIRST_DEPTH = 128;
export const DEPTH_AFTER_TURN = 16;
/** Each prediction that comes true earns this much more depth. */
const DEPTH_PER_HIT = 16;
/** The window holds what its device can deliver in this time: enough to keep it busy, little to waste. */
const HORIZON_SECONDS = 0.5;
const MIN_DEVICE_DEPTH = 32;
const MAX_DEVICE_DEPTH = 2048;
const UNMEASURED_DEVICE_DEPTH = 512;
const MAX_BYTES_AHEAD = 128 * 1024 * 1024;
/** How far behind a passed-over file may be and still count as swapped. */
const MAX_BEHIND = 256;
/** How many useless predictions in a row end a forecast. One that is in the window means a circle. */
const MAX_USELESS = 256;
const CIRCLE_WEIGHT = 64;

/** Predictions that slide ahead of a stream: each hit moves the head on, and the tail is extended to match. */
export class Window {
  /** The forecast has no more to give. */
  ended = true;
  /** A depth that no number of hits exceeds. */
  protected limit = Infinity;
  private forecast: Forecast = NO_FORECAST;
  private entries = new Map<FileId, Entry>();
  private head = 0;
  private tail = 0;
  private headBytes = 0;
  private tailBytes = 0;
  private earnedDepth = 0;
  private deviceDepth = UNMEASURED_DEVICE_DEPTH;
  private lastRequested: PrefetchRequest | undefined;
  private positionAtLastMeasure = 0;

  constructor(protected readonly tickets: Tickets) {}

  get ahead(): number {
    return this.tail - this.head;
  }

  /** Predictions held, those passed over included. */
  get size(): number {
    return this.entries.size;
  }

  /** The route that its predictions come from, if any. */
  get guide(): Itinerary | undefined {
    return undefined;
  }

  protected get depth(): number {
    return this.earnedDepth;
  }

  /** Moves on if the file was predicted, behind the head or at most `maxLeap` ahead of it. */
  reach(file: FileId, maxLeap = Infinity): boolean {
    const entry = this.entries.get(file);
    if (!entry) return false;
    this.entries.delete(file);
    // From here on it is the process's use of the file that holds its pages.
    if (entry.ticket?.request.ranges) entry.ticket.holders--;
    if (entry.position - this.head > maxLeap) {
      this.headBytes += entry.ticket?.bytes ?? 0;
      return false;
    }
    this.head = Math.max(this.head, entry.position);
    this.headBytes = Math.max(this.headBytes, entry.bytesSoFar);
    this.credit();
    return true;
  }

  credit(): void {
    this.earnedDepth = Math.min(this.earnedDepth + DEPTH_PER_HIT, MAX_DEVICE_DEPTH);
  }

  protected deepen(depth: number): void {
    this.earnedDepth = Math.max(this.earnedDepth, depth);
  }

  /** Moves on by one, for a file that was expected but not yet. */
  step(): void {
    this.head = Math.min(this.head + 1, this.tail);
  }

  /** After a wrong forecast: queued work that the new forecast does not ask for again is cancelled. */
  turn(forecast: Forecast, depth: number, requester: Requester, touched: ReadonlySet<FileId>): void {
    const abandoned = [...this.entries.values()];
    this.earnedDepth = depth;
    this.renew(forecast, requester, touched);
    for (const { ticket } of abandoned) if (ticket) this.tickets.release(ticket);
  }

  /** After a forecast that has run out: queued work stays. */
  renew(forecast: Forecast, requester: Requester, touched: ReadonlySet<FileId>): void {
    // Not cleared, for the reason that `renewed` gives.
    if (this.entries.size > 0) this.entries = new Map();
    this.head = this.tail;
    this.headBytes = this.tailBytes;
    this.forecast = forecast;
    this.ended = false;
    this.extend(requester, touched);
  }

  cancel(): void {
    for (const { ticket } of this.entries.values()) if (ticket) this.tickets.release(ticket);
    this.entries.clear();
    this.head = this.tail;
    this.ended = true;
  }

  /** Withdraws what is large. The rest is cheap, and may still serve the next process. */
  releaseLarge(): void {
    for (const entry of this.entries.values()) {
      if (!entry.ticket?.request.ranges) continue;
      this.tickets.release(entry.ticket);
      entry.ticket = undefined;
    }
  }

  /** Goes on with the same predictions, less the files that are gone. */
  protected carryOn(forecast: Forecast, gone: Uint8Array): void {
    this.forecast = forecast;
    for (const file of this.entries.keys()) if (gone[file] === 1) this.entries.delete(file);
  }

  extend(requester: Requester, touched: ReadonlySet<FileId>): void {
    for (let useless = 0; !this.ended && this.hasRoom();) {
      const file = this.forecast.next();
      if (file === NO_FILE) this.ended = true;
      else if (touched.has(file)) useless++;
      else if (this.entries.has(file)) useless += CIRCLE_WEIGHT;
      else {
        useless = 0;
        this.add(file, requester);
      }
      if (useless >= MAX_USELESS) this.ended = true;
    }
    if (this.entries.size > this.ahead + 2 * MAX_BEHIND) this.dropPassed();
  }

  /** Asks again for what was taken to be warm. */
  retry(requester: Requester, opened: FileId): void {
    for (const [file, entry] of this.entries)
      if (entry.position > this.head && file !== opened)
        entry.ticket ??= this.tickets.want(
          file,
          requester,
          entry.position - this.head,
          this.forecast.probability,
          this.guide,
        );
  }

  private hasRoom(): boolean {
    if (this.lastRequested !== undefined && this.tail - this.positionAtLastMeasure >= MIN_DEVICE_DEPTH) {
      const rate = this.tickets.sink.filesPerSecond(this.lastRequested);
      const depth = rate === undefined ? UNMEASURED_DEVICE_DEPTH : rate * HORIZON_SECONDS;
      this.deviceDepth = Math.max(MIN_DEVICE_DEPTH, Math.min(depth, MAX_DEVICE_DEPTH));
      this.positionAtLastMeasure = this.tail;
      this.lastRequested = undefined;
    }
    return (
      this.ahead < Math.min(this.earnedDepth, this.deviceDepth, this.limit) &&
      this.tailBytes - this.headBytes < MAX_BYTES_AHEAD
    );
  }

  private add(file: FileId, requester: Requester): void {
    this.tail++;
    const ticket = this.tickets.want(file, requester, this.ahead, this.forecast.probability, this.guide);
    if (ticket) {
      this.tailBytes += ticket.bytes;
      this.lastRequested = ticket.request;
    }
    this.entries.set(file, { position: this.tail, bytesSoFar: this.tailBytes, ticket });
  }

  private dropPassed(): void {
    for (const [file, { position, ticket }] of this.entries) {
      if (position >= this.head - MAX_BEHIND) break;
      this.entries.delete(file);
      if (ticket) this.tickets.release(ticket);
    }
  }
}
