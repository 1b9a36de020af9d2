import type { Mount } from '../mounts/volumes.js';
import { BackOff, CROWDED } from './back-off.js';
import { activityOf } from './block-device.js';
import type { Allowance } from './extents.js';
import type { Job } from './job.js';
import { type Lane, Lanes } from './lanes.js';
import type { PrefetchLimits } from './limits.js';
import type { Report } from './orders.js';
import { Pacer } from './pacer.js';
import type { Reader } from './reader.js';
import { NOT_KEPT, Retention } from './retention.js';
import { Spindle } from './spindle.js';
import { Stake } from './stake.js';
import type { DeviceStats } from './stats.js';
import type { Storage } from './storage.js';

/** Requests of others in flight that make a crowd; a lone program has one or two. */
const CROWD = 4;
const SMOOTHING = 1 / 16;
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
  readonly job: Job;
  readonly lane: Lane;
  readonly allowance: Allowance;
  /** Expected; the file may have changed or be cached. */
  readonly bytes: number;
  readonly startMs: number;
  readonly round: number;
  readonly serial: number;
  readonly othersBytes: number | undefined;
  readonly deliveredBytes: number;
}

/** The queue of one device, what is in flight on it, and what is known about it. */
export class Device {
  readonly queue = new Lanes();
  readonly turns = new Set<Turn>();
  readonly pacer: Pacer;
  readonly backOff = new BackOff();
  readonly stake = new Stake();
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
  private readonly spindle = new Spindle();
  private turnsBegun = 0;
  private deliveredBytes = 0;
  private latencyMs: number | undefined;
  private turnMs: number | undefined;

  constructor(
    public storage: Storage,
    public mount: Mount,
    private readonly limits: () => PrefetchLimits,
  ) {
    this.pacer = new Pacer(limits);
  }

  /** Under the ceilings, which hold for both lanes together. */
  private get room(): number {
    const { maxInFlight, maxInFlightBytes } = this.limits();
    if (this.bytesInFlight >= maxInFlightBytes) return 0;
    return (this.storage.served && this.retention.isDoubtful ? 1 : maxInFlight) - this.requestsInFlight;
  }

  get requestsInFlight(): number {
    return this.queue.opened.requestsInFlight + this.queue.predicted.requestsInFlight;
  }

  get bytesInFlight(): number {
    return this.queue.opened.bytesInFlight + this.queue.predicted.bytesInFlight;
  }

  get isIdle(): boolean {
    return this.turns.size === 0 && this.queue.length === 0;
  }

  /** By Little's law, from the limit and the time that one file takes. */
  get filesPerSecond(): number | undefined {
    return this.turnMs && (1000 * this.pacer.steadyLimit) / this.turnMs;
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
    const { bytesLimit } = this.pacer;
    const mostBytes = Math.max(bytesLimit, Math.min(OPENED_BYTES.most, OPENED_BYTES.timesLimit * bytesLimit));
    return this.queue.opened.bytesInFlight < mostBytes ? this.room : 0;
  }

  /** The same for files that are only predicted. */
  roomForPredicted(mayYield: boolean, nowMs: number): number {
    const { pacer, stake } = this;
    const { requestLimit } = pacer;
    const lane = this.queue.predicted;
    if (mayYield && pacer.isSerial && stake.isSpent(nowMs)) {
      if (this.turns.size > 0) return 0;
      const { block } = this.storage;
      this.yielding = !stake.isDeviceFree(block && activityOf(block)?.inFlight, nowMs);
      return this.yielding ? 0 : 1;
    }
    if (lane.requestsInFlight >= requestLimit) pacer.noteHeldBack('requests');
    else if (lane.bytesInFlight >= pacer.bytesLimit) pacer.noteHeldBack('bytes');
    else return Math.min(requestLimit - lane.requestsInFlight, this.room);
    return 0;
  }

  begin(job: Job, allowance: Allowance, bytes: number, nowMs: number): Turn {
    const othersBytes = this.turns.size > 0 ? this.bytesInFlight : undefined;
    const lane = this.queue.of(job);
    const turn = {
      job,
      lane,
      allowance,
      bytes,
      startMs: nowMs,
      round: this.pacer.round,
      serial: ++this.turnsBegun,
      othersBytes,
      deliveredBytes: this.deliveredBytes,
    };
    if (this.turns.size === 0) this.progressMs = nowMs;
    this.turns.add(turn);
    lane.requestsInFlight += allowance.extents;
    lane.bytesInFlight += bytes;
    return turn;
  }

  end(turn: Turn, report: Report, nowMs: number): void {
    this.turns.delete(turn);
    turn.lane.requestsInFlight -= turn.allowance.extents;
    turn.lane.bytesInFlight -= turn.bytes;
    this.progressMs = nowMs;
    if (!this.storage.served) this.stalled = false;
    if (report.kind !== 'read' || report.requests === 0) return this.pacer.record(undefined, nowMs);

    const loadBytes = report.bytes + Math.max(turn.othersBytes ?? 0, this.bytesInFlight);
    const alone = turn.othersBytes === undefined && turn.serial === this.turnsBegun && report.requests === 1;
    this.deliveredBytes += report.bytes;
    const bytesPerMs = (this.deliveredBytes - turn.deliveredBytes) / (nowMs - turn.startMs);
    this.pacer.record(
      { latencyMs: report.readMs, round: turn.round, loadBytes, bytesPerMs, alone },
      report.endMs,
    );
    if (report.requests === 1 && report.rest.length === 0) {
      this.turnMs = smoothed(this.turnMs, nowMs - turn.startMs);
      this.latencyMs = smoothed(this.latencyMs, report.readMs);
    }
    // Slow answers alone prove nothing: a volume restored lazily gives them, and is where we help most.
    const { block } = this.storage;
    if (alone && block && this.pacer.isCrowded && (activityOf(block)?.inFlight ?? 0) >= CROWD)
      this.backOff.rest(CROWDED, nowMs);
  }

  stats(generation: number, nowMs: number): DeviceStats {
    const reason = this.storage.useless ?? this.refusal(generation, nowMs);
    return {
      name: this.storage.name,
      mount: this.mount.mountPoint,
      type: this.mount.type,
      inFlight: this.requestsInFlight,
      inFlightLimit: this.pacer.steadyLimit,
      inFlightBytes: this.bytesInFlight,
      inFlightBytesLimit: this.pacer.bytesLimit,
      queued: this.queue.length,
      latencyMs: this.latencyMs,
      filesPerSecond: this.filesPerSecond,
      files: this.files,
      bytes: this.bytes,
      state: !reason ? 'active' : reason === this.backOff.reasonAt(nowMs) ? 'backed off' : 'skipped',
      reason,
    };
  }
}
