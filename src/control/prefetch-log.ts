import type { BytePath } from '../base/path.js';
import type { LogGap, LogRecord } from './api.js';

/** Two records a file, so the start of a large program fits. Under 1 MB: paths are shared with the model. */
const CAPACITY = 4096;

/** The latest prefetch records. Readers keep their own position, so a slow one costs the writer nothing. */
export class PrefetchLog {
  private readonly ring: (LogRecord | undefined)[] = [];
  private readonly waiting = new Set<() => void>();
  private written = 0;

  constructor(private readonly capacity = CAPACITY) {}

  /** Keeps `record` itself, which must not change afterwards. */
  add(record: LogRecord): void {
    this.ring[this.written++ % this.capacity] = record;
    if (this.waiting.size === 0) return;
    for (const wake of this.waiting) wake();
    this.waiting.clear();
  }

  /** What the model forgets must not stay readable here. */
  forget(gone: (path: BytePath) => boolean, programGone = gone): void {
    this.ring.forEach((record, slot) => {
      if (
        record &&
        (gone(record.path) || (record.carriedFrom && gone(record.carriedFrom)) || programGone(record.program))
      )
        this.ring[slot] = undefined;
    });
  }

  /** The position after the newest record. */
  get end(): number {
    return this.written;
  }

  /** The position from which `count` records remain. */
  last(count: number): number {
    let position = this.written;
    while (count > 0 && position > this.oldest) if (this.ring[--position % this.capacity]) count--;
    return position;
  }

  /** Up to `count` records from `position` on, after a gap if some are overwritten already. */
  read(position: number, count: number): { entries: (LogRecord | LogGap)[]; next: number } {
    const first = Math.max(position, this.oldest);
    const next = Math.min(this.written, first + count);
    const entries: (LogRecord | LogGap)[] = first > position ? [{ dropped: first - position }] : [];
    for (let at = first; at < next; at++) {
      const record = this.ring[at % this.capacity];
      if (record) entries.push(record);
    }
    return { entries, next };
  }

  /** Calls `wake` once, from within the next `add`. Returns a function that withdraws the call. */
  onNext(wake: () => void): () => void {
    this.waiting.add(wake);
    return () => this.waiting.delete(wake);
  }

  private get oldest(): number {
    return Math.max(0, this.written - this.capacity);
  }
}
