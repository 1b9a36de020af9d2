import { closeSync } from 'node:fs';
import { Bpftrace, type Script, type Tools } from './bpftrace.js';
import { Decoder, type RecordKind, type WireRecord } from '../events/decoder.js';
import type { NameTable } from '../events/names.js';
import type { ReadLoad } from '../options.js';
import { ReorderQueue } from './reorder-queue.js';
import { Pipe } from './pipe.js';

/** Beyond this the pipe is left unread, and in the end the kernel drops records and counts them. */
const MAX_QUEUED = 16384;
/** With the receiver's work, about 3 ms of the event loop. */
const MAX_BATCH = 512;
/** While reads are under way. Their reports must not wait for a long batch, and code that is still cold is slow. */
const SHORT_BATCH = 32;
/** How long records may wait while a device has all the work that it can take, and more in line. */
const MAX_YIELD_MS = 100;
const YIELD_RECHECK_MS = 2;
const MAX_READS_PER_TURN = 2;
/** How long records wait for a bpftrace that never catches up. */
const MAX_HOLD_MS = 250;
const RECHECK_MS = 1;
const GIVE_WAY_MS = 3;

interface Flush {
  readonly askedMs: number;
  /** The time of the last record that it waits for, once that has been read. */
  lastUs?: number;
  readonly resolve: () => void;
}

export interface PumpSink {
  readonly names: NameTable;
  /** In order of time. `offsetMs` leads from the kernel's clock to that of `performance.now()`. */
  records(records: WireRecord[], offsetMs: number): void;
  /** bpftrace dropped this many. */
  lost(count: number): void;
  /** How long the next records may wait, to be read together. */
  patienceMs(): number;
  load(): ReadLoad;
}

/**
 * Moves records from one bpftrace to a sink, in order. bpftrace empties one buffer per CPU in turn, so
 * a record is safe to pass on once bpftrace has been seen asleep after it and the pipe then read dry.
 */
export class Pump {
  readonly bpftrace: Bpftrace;
  private bytesRead = 0;
  private readonly queue = new ReorderQueue();
  private readonly pipe: Pipe;
  private safeUs = 0;
  /** No record arrives before it happened. The closest call gives the offset, and follows a suspend. */
  private offsetMs = Infinity;
  private held: { newestUs: number; untilMs: number } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private flushes: Flush[] = [];
  private behindSinceMs: number | undefined;
  private gaveWay = false;
  private closed = false;

  constructor(
    script: Script,
    tools: Tools,
    private readonly sink: PumpSink,
  ) {
    const text = (line: string) => this.text(line);
    const decoder = new Decoder(text, this.queue, sink.names);
    const onBytes = (bytes: Buffer) => {
      this.bytesRead += bytes.length;
      decoder.push(bytes);
      if (this.queue.length > 0)
        this.offsetMs = Math.min(this.offsetMs, performance.now() - this.queue.newestUs / 1000);
    };
    this.pipe = new Pipe(onBytes, () => {
      if (this.queue.length >= MAX_BATCH) this.pipe.listen(false);
      this.wake();
    });
    try {
      this.bpftrace = new Bpftrace(script, tools, this.pipe.writeEnd, text);
    } catch (error) {
      this.pipe.close();
      throw error;
    } finally {
      closeSync(this.pipe.writeEnd);
    }
  }

  /** Takes a turn as soon as the event loop allows. */
  wake(): void {
    if (!this.closed) this.immediate ??= setImmediate(() => this.turn());
  }

  /** Resolves once every record that the kernel has made so far has been passed on, or the pump is closed. */
  flush(): Promise<void> {
    if (this.closed) return Promise.resolve();
    this.wake();
    return new Promise((resolve) => this.flushes.push({ askedMs: performance.now(), resolve }));
  }

  /** Adds a record of the daemon's own, in its place among the script's. */
  insert(kind: RecordKind, field: number): void {
    const nowUs = Math.floor(1000 * (performance.now() - this.offsetMs));
    this.queue.push({ kind, fields: [Math.max(this.queue.newestUs, nowUs), field] });
    this.wake();
  }

  /** Puts off a turn that is due, for long enough that the event loop can read a request and answer it. */
  giveWay(): void {
    // Once between turns, or a stream of clients could stop them.
    if (!this.immediate || this.gaveWay) return;
    this.gaveWay = true;
    clearImmediate(this.immediate);
    clearTimeout(this.timer);
    this.immediate = undefined;
    this.turnAfter(GIVE_WAY_MS);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.bpftrace.kill();
    this.pipe.close();
    for (const { resolve } of this.flushes.splice(0)) resolve();
  }

  private turn(): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.timer = this.immediate = undefined;
    this.gaveWay = false;
    const load = this.sink.load();
    if (
      load === 'saturated' &&
      performance.now() - (this.behindSinceMs ??= performance.now()) < MAX_YIELD_MS
    ) {
      this.pipe.listen(false);
      return this.turnAfter(YIELD_RECHECK_MS);
    }
    const batch = load === 'idle' ? MAX_BATCH : SHORT_BATCH;
    const isDry = this.fill();
    const untilUs = this.queue.length >= MAX_QUEUED ? Infinity : this.safeUs;
    const records = this.queue.take(untilUs, batch);
    if (records.length > 0) this.sink.records(records, this.offsetMs);
    if (this.closed) return;
    this.endFlushes();

    const behind = !isDry || this.queue.has(untilUs);
    if (!behind) this.behindSinceMs = undefined;
    const patienceMs = this.flushes.length > 0 ? 0 : this.sink.patienceMs();
    this.pipe.listen(!behind && patienceMs === 0);
    if (behind) this.wake();
    else if (patienceMs > 0 && !this.held) this.turnAfter(patienceMs);
    else if (this.queue.length > 0 || this.flushes.length > 0) this.turnAfter(RECHECK_MS);
  }

  private turnAfter(delayMs: number): void {
    this.timer = setTimeout(() => this.turn(), delayMs);
  }

  private endFlushes(): void {
    const { queue } = this;
    this.flushes = this.flushes.filter((flush) => {
      // In a flood bpftrace is never seen asleep, but later records come.
      if (queue.newestUs / 1000 + this.offsetMs > flush.askedMs + MAX_HOLD_MS)
        flush.lastUs ??= queue.newestUs;
      if (flush.lastUs === undefined || queue.has(flush.lastUs)) return true;
      flush.resolve();
      return false;
    });
  }

  /** Reads what there is room and time for, and raises `safeUs`. Gives whether the pipe is empty. */
  private fill(): boolean {
    const lookedMs = performance.now();
    const wasAsleep = this.bpftrace.isAsleep();
    const asleepUs = Math.max(this.queue.newestUs, (lookedMs - this.offsetMs) * 1000);
    const before = this.bytesRead;
    let dry = false;
    for (let reads = 0; !dry && reads < MAX_READS_PER_TURN && this.queue.length < MAX_QUEUED; reads++)
      dry = this.pipe.read();
    if (!dry) return false;
    if (!wasAsleep || this.bytesRead - before >= this.pipe.capacityBytes / 2) {
      this.releaseOverdue();
      return true;
    }
    this.safeUs = Math.max(this.safeUs, asleepUs);
    this.held = undefined;
    for (const flush of this.flushes) flush.lastUs ??= this.queue.newestUs;
    return true;
  }

  /** The wait counts from arrival: when bpftrace is far behind, an old record may have older ones to come. */
  private releaseOverdue(): void {
    const nowMs = performance.now();
    if (this.held && nowMs >= this.held.untilMs) {
      this.safeUs = Math.max(this.safeUs, this.held.newestUs);
      this.held = undefined;
    }
    if (this.queue.newestUs > this.safeUs)
      this.held ??= { newestUs: this.queue.newestUs, untilMs: nowMs + MAX_HOLD_MS };
  }

  private text(line: string): void {
    const lost = /^(?:\w+: )?Lost (\d+) events?/.exec(line);
    if (!lost) return;
    this.sink.lost(Number(lost[1]));
    this.queue.push({ kind: 'L', fields: [this.queue.newestUs, Number(lost[1])] });
    this.wake();
  }
}
