import type { ProcessCost } from '../../../base/totals.js';
import { costOf } from '../../system/process.js';
import { Reader } from './reader.js';

/** Each takes about 2 MB. Stuck ones count, so that they cannot pile up. */
const MAX_READERS = 32;
/** Starting one holds a cold start up for several milliseconds, and a program often needs two devices. */
const READY_READERS = 2;
const IDLE_MS = 30_000;

/** Lends each device at work a reader of its own, so that one that hangs stops no other. */
export class ReaderPool {
  /** With the CPU time that each had used when last looked at. */
  private readonly all = new Map<Reader, number>();
  private endedCpuMs = 0;
  private spare: Reader[] = [];
  private timer: NodeJS.Timeout | undefined;

  /** Has some waiting for the first work. */
  prepare(): void {
    while (this.spare.length < READY_READERS) this.spare.push(this.start());
  }

  /** Undefined if there are too many. */
  take(): Reader | undefined {
    for (let reader = this.spare.pop(); reader; reader = this.spare.pop()) if (reader.usable) return reader;
    this.dropEnded();
    return this.all.size < MAX_READERS ? this.start() : undefined;
  }

  giveBack(reader: Reader): void {
    if (this.spare.push(reader) > READY_READERS)
      this.timer ??= setTimeout(() => this.trim(), IDLE_MS).unref();
  }

  cost(): ProcessCost {
    this.dropEnded();
    const total = { cpuMs: this.endedCpuMs, rssBytes: 0 };
    for (const [reader, lastCpuMs] of this.all) {
      const { cpuMs, rssBytes } = costOf(reader.pid) ?? { cpuMs: lastCpuMs, rssBytes: 0 };
      this.all.set(reader, cpuMs);
      total.cpuMs += cpuMs;
      total.rssBytes += rssBytes;
    }
    return total;
  }

  close(reason: string): void {
    clearTimeout(this.timer);
    for (const reader of this.all.keys()) reader.stop(reason);
  }

  private start(): Reader {
    const reader = new Reader();
    this.all.set(reader, 0);
    return reader;
  }

  private trim(): void {
    this.timer = undefined;
    this.cost();
    for (const reader of this.spare.slice(0, -READY_READERS)) reader.stop();
    this.spare = this.spare.slice(-READY_READERS);
  }

  private dropEnded(): void {
    for (const [reader, cpuMs] of this.all) {
      if (reader.alive) continue;
      this.endedCpuMs += cpuMs;
      this.all.delete(reader);
    }
  }
}
