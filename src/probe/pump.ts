import { closeSync } from 'node:fs';
import { Bpftrace, type Tools } from './bpftrace.js';
import { Decoder, type NamePiece, type WireRecord } from './decoder.js';
import { ReorderQueue } from './order.js';
import { Pipe } from './pipe.js';

/** Beyond this the pipe is left unread, and in the end the kernel drops records and counts them. */
const MAX_QUEUED = 16384;
/** With the receiver's work, about 3 ms of the event loop. */
const MAX_BATCH = 512;
const MAX_READS_PER_TURN = 2;
/** How long records wait for a bpftrace that never catches up. */
const MAX_HOLD_MS = 100;
const RECHECK_MS = 1;

export interface PumpSink {
  name(piece: NamePiece): void;
  /** The latest time on the kernel's clock so far, as soon as it is read. */
  arrived(kernelUs: number): void;
  /** In order of time. */
  records(records: WireRecord[]): void;
  /** bpftrace dropped this many. */
  lost(count: number): void;
  message(line: string): void;
  /** How long the next records may wait, to be read together. */
  patienceMs(): number;
}

/**
 * Moves records from one bpftrace to a sink, in order. bpftrace empties one buffer per CPU in turn, so
 * a record is safe to pass on once bpftrace has been seen asleep after it and the pipe then read dry.
 */
export class Pump {
  readonly bpftrace: Bpftrace;
  /** Rises with all output. */
  bytesRead = 0;
  private readonly queue = new ReorderQueue();
  private readonly pipe: Pipe;
  private safeUs = 0;
  /** What becomes safe by waiting, and when. */
  private overdue: { kernelUs: number; atMs: number } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private closed = false;

  constructor(
    script: string,
    tools: Tools,
    private readonly sink: PumpSink,
  ) {
    const text = (line: string) => this.text(line);
    const decoder = new Decoder({
      record: (record) => this.queue.push(record),
      name: (piece) => sink.name(piece),
      text,
    });
    const onBytes = (bytes: Buffer) => {
      this.bytesRead += bytes.length;
      decoder.push(bytes);
      if (this.queue.length > 0) sink.arrived(this.queue.newestUs);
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
    if (!this.closed) this.immediate ??= setImmediate(this.turn);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.bpftrace.kill();
    this.pipe.close();
  }

  private readonly turn = (): void => {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.timer = this.immediate = undefined;
    const dry = this.fill();
    const crowded = this.queue.length >= MAX_QUEUED;
    const records = this.queue.take(crowded ? Infinity : this.safeUs, MAX_BATCH);
    if (records.length > 0) this.sink.records(records);
    if (this.closed) return;

    const behind = !dry || records.length === MAX_BATCH;
    const patienceMs = records.length > 0 || this.queue.length > 0 ? this.sink.patienceMs() : 0;
    const paced = patienceMs >= RECHECK_MS;
    this.pipe.listen(!behind && !paced);
    if (behind) this.wake();
    else if (paced) this.timer = setTimeout(this.turn, patienceMs);
    else if (this.queue.length > 0) this.timer = setTimeout(this.turn, RECHECK_MS);
  };

  /** Reads what there is room and time for, and raises `safeUs`. Returns whether the pipe ran dry. */
  private fill(): boolean {
    let dry = false;
    for (let reads = 0; reads < MAX_READS_PER_TURN && this.queue.length < MAX_QUEUED; reads++) {
      const { newestUs } = this.queue;
      const before = this.bytesRead;
      const asleep = this.bpftrace.isAsleep();
      dry = this.pipe.read();
      if (asleep && dry && this.bytesRead - before < this.pipe.capacityBytes / 2) this.safeUs = newestUs;
      if (dry && this.safeUs >= this.queue.newestUs) break;
    }
    const nowMs = performance.now();
    if (this.overdue && nowMs >= this.overdue.atMs)
      this.safeUs = Math.max(this.safeUs, this.overdue.kernelUs);
    if (this.overdue && this.overdue.kernelUs <= this.safeUs) this.overdue = undefined;
    if (this.queue.newestUs > this.safeUs)
      this.overdue ??= { kernelUs: this.queue.newestUs, atMs: nowMs + MAX_HOLD_MS };
    return dry;
  }

  private text(line: string): void {
    const lost = /^(?:\w+: )?Lost (\d+) events?/.exec(line);
    if (!lost) return this.sink.message(line);
    this.sink.lost(Number(lost[1]));
    this.queue.push({ kind: 'L', fields: [this.queue.newestUs, Number(lost[1])] });
    this.wake();
  }
}
