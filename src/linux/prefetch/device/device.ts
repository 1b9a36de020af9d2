import { SMALL_FILE_BYTES } from '../../../base/events.js';
import type { Mount } from '../../mounts/volumes.js';
import { BackOff, CROWDED } from './back-off.js';
import { activityOf } from './block-device.js';
import type { Allowance } from '../extents.js';
import { hasPagesLeft, type ReadTask } from '../read-task.js';
import { type ReadQueue, DeviceQueues } from './device-queues.js';
import type { PrefetchLimits } from '../limits.js';
import type { Report } from '../reader/orders.js';
import { BULK_BYTES, Throttle } from './throttle.js';
import type { Reader } from '../reader/reader.js';
import { Neighbours } from './neighbours.js';
import { NOT_KEPT, Retention } from './retention.js';
import { Spindle } from './spindle.js';
import { UnprovenReads } from './unproven-reads.js';
import { UnqueuedLatency } from './unqueued-latency.js';
import type { DeviceStats } from '../stats.js';
import type { Storage } from './storage.js';

/** Requests of others in flight that make a crowd; a lone program has one or two. */
const CROWD = 4;
const SMOOTHING = 1 / 16;
/**
 * A reader has this many threads, and further orders wait in it. Where the device takes them all, those keep it busy
 * while the daemon handles a batch of events, which can take ten times as long as a read.
 */
const READER_THREADS = 64;
const BACKLOG = 3;
/** Reports come in batches, so a shorter turn would be credited with the work of longer ones. */
const SHORTEST_RATE_MS = 4;
const SHORTEST_TRIP_MS = 0.2;
/**
 * A fault on a page that is not on its way makes the kernel read megabytes around it, and processes that do so side
 * by side break each other's reads into dozens. So an open file gets enough in flight to stay ahead of its faults.
 */
const OPENED_BYTES = { timesLimit: 4, most: 6 * 1024 ** 2 };

export const STALLED = 'not responding';

const smoothed = (mean: number | undefined, value: number) =>
  mean === undefined ? value : mean + (value - mean) * SMOOTHING;

/** One open, read and close, and what the device looked like when it began. */
export interface Turn {
  readonly task: ReadTask<Device>;
  readonly queue: ReadQueue<ReadTask<Device>>;
  readonly allowance: Allowance;
  /** Expected; the file may have changed or be cached. */
  readonly bytes: number;
  /** It has several pieces, or its file has pages for later turns. */
  readonly isLarge: boolean;
  readonly startMs: number;
  readonly round: number;
  readonly serial: number;
  readonly otherTurns: number;
  readonly othersBytes: number;
  readonly deliveredBytes: number;
  readonly deliveredRequests: number;
}

/** The queue of one device, what is in flight on it, and what is known about it. */
export class Device {
  readonly queues = new DeviceQueues<ReadTask<Device>>();
  readonly turns = new Set<Turn>();
  readonly throttle = new Throttle(
    () => this.limits(),
    () => this.isBusyWithOthers,
  );
  readonly backOff = new BackOff();
  readonly unproven = new UnprovenReads();
  readonly retention = new Retention();
  /** Held while there is work. */
  reader: Reader | undefined;
  /** When it last answered, or was given work after having none. */
  progressMs = 0;
  /** It stopped answering, and its turns were given up. */
  stalled = false;
  /** Since when work has been waiting for somebody else to wake the disk. */
  parkedMs: number | undefined;
  /** Its work waits for programs to pause, or to use what has been read. */
  yielding = false;
  files = 0;
  bytes = 0;
  private readonly neighbours = new Neighbours<ReadTask<Device>>();
  private readonly spindle = new Spindle();
  private readonly unqueued = new UnqueuedLatency();
  private turnsBegun = 0;
  private largeTurns = 0;
  private deliveredBytes = 0;
  private deliveredRequests = 0;
  private latencyMs: number | undefined;
  private turnMs: number | undefined;

  constructor(
    public storage: Storage,
    public mount: Mount,
    private readonly limits: () => PrefetchLimits,
  ) {}

  /** What a program's own small read would take. */
  get roundTripMs(): number | undefined {
    return this.unqueued.ms;
  }

  /**
   * An order of several pieces would not wait in the reader but on the device. And the link would idle while the rest
   * of a large file waited behind small ones.
   */
  private withBacklog(limit: number): number {
    return limit >= READER_THREADS && this.largeTurns === 0 ? BACKLOG * limit : limit;
  }

  /** Under the ceilings, which hold for both queues together. */
  private get room(): number {
    const { maxInFlight, maxInFlightBytes } = this.limits();
    if (this.bytesInFlight >= maxInFlightBytes) return 0;
    return (
      (this.storage.served && this.retention.isDoubtful ? 1 : this.withBacklog(maxInFlight)) -
      this.requestsInFlight
    );
  }

  get requestsInFlight(): number {
    return this.queues.opened.requestsInFlight + this.queues.predicted.requestsInFlight;
  }

  get bytesInFlight(): number {
    return this.queues.opened.bytesInFlight + this.queues.predicted.bytesInFlight;
  }

  /** The requests that the kernel has under way on it, ours or not. 0 where it does not say. */
  private get allInFlight(): number {
    const { block } = this.storage;
    return (block && activityOf(block)?.inFlight) ?? 0;
  }

  private get isBusyWithOthers(): boolean {
    return this.allInFlight - this.requestsInFlight >= CROWD;
  }

  get isIdle(): boolean {
    return this.turns.size === 0 && this.queues.length === 0;
  }

  /** Every thread of its reader has work, and more is waiting. */
  get isSaturated(): boolean {
    return this.turns.size >= READER_THREADS && this.queues.length > 0 && !this.stalled;
  }

  /** By Little's law, from the limit and the time that one file takes. */
  get filesPerSecond(): number | undefined {
    return this.turnMs && (1000 * this.throttle.steadyLimit) / this.turnMs;
  }

  refusal(generation: number, nowMs: number): string | undefined {
    // A killed reader goes only when its server lets go of it.
    if (this.stalled && this.turns.size === 0 && !this.reader?.alive) this.stalled = false;
    if (this.stalled) return STALLED;
    return this.retention.isCondemned(generation, nowMs) ? NOT_KEPT : this.backOff.reasonAt(nowMs);
  }

  isAwake(nowMs: number): boolean {
    const { block } = this.storage;
    return !block?.spins || this.spindle.isAwake(() => activityOf(block), this.limits().diskSleepMs, nowMs);
  }

  /** How many more requests for open files it may be given now. */
  roomForOpened(): number {
    const { bytesLimit } = this.throttle;
    const mostBytes = Math.max(bytesLimit, Math.min(OPENED_BYTES.most, OPENED_BYTES.timesLimit * bytesLimit));
    return this.queues.opened.bytesInFlight < mostBytes ? this.room : 0;
  }

  /** The same for files that are only predicted. */
  roomForPredicted(mayYield: boolean, nowMs: number): number {
    const { throttle, unproven } = this;
    const requestLimit = this.withBacklog(throttle.requestLimit);
    const queue = this.queues.predicted;
    if (mayYield && throttle.isSerial && unproven.isSpent(nowMs)) {
      if (this.turns.size > 0) return 0;
      const { block } = this.storage;
      this.yielding = !unproven.isDeviceFree(block && activityOf(block)?.inFlight, nowMs);
      return this.yielding ? 0 : 1;
    }
    if (queue.requestsInFlight >= requestLimit) throttle.noteHeldBack('requests');
    else if (queue.bytesInFlight >= throttle.bytesLimit) throttle.noteHeldBack('bytes');
    else return Math.min(requestLimit - queue.requestsInFlight, this.room);
    return 0;
  }

  /** What to start when it is this task's turn: itself or a larger neighbour. Undefined if one was set aside instead. */
  chooseFor(task: ReadTask<Device>): ReadTask<Device> | undefined {
    if (this.holdsBack(task)) return undefined;
    const largest = this.neighbours.largestBeside(task, this.queues.predicted.waiting.unordered);
    return largest !== task && this.holdsBack(largest) ? undefined : largest;
  }

  private holdsBack(task: ReadTask<Device>): boolean {
    const isHeld = this.neighbours.holds(task);
    if (isHeld) this.queues.change(task, { held: true });
    return isHeld;
  }

  begin(task: ReadTask<Device>, allowance: Allowance, bytes: number, nowMs: number): Turn {
    const queue = this.queues.of(task);
    const turn = {
      task,
      queue,
      allowance,
      bytes,
      isLarge: allowance.extents > 1 || hasPagesLeft(task),
      startMs: nowMs,
      round: this.throttle.round,
      serial: ++this.turnsBegun,
      otherTurns: this.turns.size,
      othersBytes: this.bytesInFlight,
      deliveredBytes: this.deliveredBytes,
      deliveredRequests: this.deliveredRequests,
    };
    if (this.turns.size === 0) this.progressMs = nowMs;
    this.turns.add(turn);
    if (!task.rest) this.neighbours.begin(task);
    if (turn.isLarge) this.largeTurns++;
    queue.requestsInFlight += allowance.extents;
    queue.bytesInFlight += bytes;
    return turn;
  }

  end(turn: Turn, report: Report, nowMs: number): void {
    this.turns.delete(turn);
    for (const task of this.neighbours.end(turn.task)) this.queues.change(task, { held: false });
    if (turn.isLarge) this.largeTurns--;
    turn.queue.requestsInFlight -= turn.allowance.extents;
    turn.queue.bytesInFlight -= turn.bytes;
    this.progressMs = nowMs;
    if (!this.storage.served) this.stalled = false;
    if (report.kind === 'read' && report.requests > 0) {
      this.noteLatency(turn, report);
      this.deliveredRequests += report.requests;
      const tookMs = Math.max(SHORTEST_RATE_MS, nowMs - turn.startMs);
      this.throttle.noteRate((this.deliveredRequests - turn.deliveredRequests) / tookMs);
    }
    // A lookup may take several round trips, which would pass for a queue.
    if (report.kind !== 'read' || report.requests === 0 || turn.task.request.lookup)
      return this.throttle.record(undefined, nowMs);

    const loadBytes = report.bytes + Math.max(turn.othersBytes, this.bytesInFlight);
    const loadTurns = 1 + Math.max(turn.otherTurns, this.turns.size);
    const alone = turn.otherTurns === 0 && turn.serial === this.turnsBegun && report.requests === 1;
    this.deliveredBytes += report.bytes;
    const bytesPerMs = (this.deliveredBytes - turn.deliveredBytes) / (nowMs - turn.startMs);
    this.unqueued.noteLoaded(report.readMs, report.bytes + turn.othersBytes, bytesPerMs);
    if (this.storage.isLazyImage && loadBytes < BULK_BYTES) this.throttle.noteFetch(report.readMs, nowMs);
    this.throttle.record(
      { latencyMs: report.readMs, round: turn.round, loadBytes, loadTurns, bytesPerMs, alone },
      report.endMs,
    );
    if (report.requests === 1 && report.rest.length === 0) {
      this.turnMs = smoothed(this.turnMs, nowMs - turn.startMs);
      this.latencyMs = smoothed(this.latencyMs, report.readMs);
    }
    // Slow answers alone prove nothing: a volume restored lazily gives them, and is where we help most.
    if (alone && this.throttle.isCrowded && this.isBusyWithOthers) this.backOff.rest(CROWDED, nowMs);
  }

  private noteLatency({ otherTurns, othersBytes }: Turn, report: Report & { kind: 'read' }): void {
    // A lookup that made several trips, or slept for less than one, times nothing.
    const isOneTrip = report.bytes > 0 || (report.requests === 1 && report.readMs > SHORTEST_TRIP_MS);
    if (!isOneTrip || report.bytes > SMALL_FILE_BYTES) return;
    // Behind that much it would time the link, even if it is the quickest that has been seen.
    if (othersBytes > BULK_BYTES) return;
    const hadRoom = otherTurns < this.throttle.steadyLimit / 4 && othersBytes <= 2 * SMALL_FILE_BYTES;
    this.unqueued.note(report.readMs, !hadRoom);
  }

  stats(generation: number, nowMs: number): DeviceStats {
    const reason = this.storage.useless ?? this.refusal(generation, nowMs);
    return {
      name: this.storage.name,
      mount: this.mount.mountPoint,
      type: this.mount.type,
      inFlight: Math.ceil(this.requestsInFlight),
      inFlightLimit: this.throttle.steadyLimit,
      inFlightBytes: this.bytesInFlight,
      inFlightBytesLimit: this.throttle.bytesLimit,
      queued: this.queues.length,
      latencyMs: this.latencyMs,
      filesPerSecond: this.filesPerSecond,
      files: this.files,
      bytes: this.bytes,
      state: !reason ? 'active' : reason === this.backOff.reasonAt(nowMs) ? 'backed off' : 'skipped',
      reason,
    };
  }
}
