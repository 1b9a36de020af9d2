import type { Volumes } from '../mounts/volumes.js';
import { pagesToRead, SMALL_FILE_BYTES } from '../plan/pages.js';
import type { PrefetchResult } from '../plan/requests.js';
import { machinePageBytes } from '../system/page-cache.js';
import type { Budget } from './budget.js';
import { type Device, STALLED, type Turn } from './device.js';
import type { Devices } from './devices.js';
import { type Extent, extentsOf, takeSlice, totalBytes } from './extents.js';
import type { Job } from './job.js';
import type { PrefetchLimits } from './limits.js';
import { carryOut, type Order, type Report } from './reader.js';
import { HELPER_FAILED } from './remote-reader.js';
import { NOT_KEPT } from './retention.js';
import { MOUNT_CHANGED, targetAt } from './safe-open.js';

/** Large enough to run a disk near its full speed, small enough that others get a turn every few milliseconds. */
const SLICE_BYTES = 1024 ** 2;
const MAX_SLICE_EXTENTS = 16;
/** Each slice is due later than the last by the time that a program takes to page it in. */
const CONSUMED_BYTES_PER_MS = 1024 ** 2;
/** How often, and for how long, waiting work looks whether somebody has woken its disk. */
const PARKED_POLL_MS = 4;
const MAX_PARKED_MS = 1000;
const WATCH_MS = 250;

export const DRY_RUN = 'dry run';
export const ASLEEP = 'disk asleep';

interface Surroundings {
  readonly volumes: Volumes;
  readonly devices: Devices;
  readonly budget: Budget;
  readonly limits: () => PrefetchLimits;
  readonly finish: (job: Job, result: PrefetchResult) => void;
}

/** libuv's pool, less some threads for `fs`. */
function usableThreads(): number {
  const size = Math.min(128, Number(process.env.UV_THREADPOOL_SIZE) || 4);
  return Math.max(1, size - Math.ceil(size / 8));
}

/** Moves jobs from the devices' queues to a reader, a turn at a time, and their results back. */
export class Dispatcher {
  /** For jobs yet to be made. */
  dryRun = false;
  private readonly threads = usableThreads();
  private busyThreads = 0;
  private bytesInFlight = 0;
  private generation = 0;
  private scheduled = false;
  /** Runs only while there is work, and keeps the process alive for it. */
  private watch: { timer: NodeJS.Timeout; periodMs: number } | undefined;

  constructor(private readonly around: Surroundings) {}

  /** Dispatches once the caller is done, so that a batch starts with its most urgent. Returns the generation. */
  schedule(): number {
    if (this.scheduled) return this.generation;
    this.scheduled = true;
    queueMicrotask(() => this.dispatch());
    return (this.generation = this.around.volumes.generation());
  }

  /** Answers everything that waits for `device`. */
  drain(device: Device, reason: string): void {
    // The answers may bring new requests, which must not keep this going.
    for (let left = device.queue.length; left > 0; left--) {
      const job = device.queue.first();
      if (job) this.refuse(job, { kind: 'skipped', reason });
    }
  }

  /** Answers for the turns in flight too. Their threads stay taken until the device comes back. */
  giveUp(device: Device): void {
    if (device.isIdle) return;
    device.stalled = true;
    if (device.helper) device.backOff.rest(STALLED, performance.now());
    device.helper?.stop(STALLED);
    this.drain(device, STALLED);
    for (const { job } of device.turns) {
      job.refusal ??= { kind: 'skipped', reason: STALLED };
      this.conclude(job);
    }
  }

  conclude(job: Job): void {
    if (job.finished) return;
    job.finished = true;
    const { device, bytes, startMs } = job;
    let result: PrefetchResult = job.refusal ?? { kind: 'resident' };
    if (bytes !== undefined && startMs !== undefined) {
      if (job.dryRun) {
        result = { kind: 'skipped', reason: DRY_RUN, bytes };
      } else {
        result = { kind: 'read', bytes, startMs, endMs: device.progressMs, device: job.storage.name };
        device.files++;
        device.bytes += bytes;
      }
    }
    this.around.finish(job, result);
  }

  private dispatch(): void {
    this.scheduled = false;
    const nowMs = performance.now();
    const busy = [...this.around.devices.byName.values()].filter((device) => !device.isIdle);
    // Whoever has least in flight goes first, so that threads are shared when they run short.
    busy.sort((a, b) => a.requestsInFlight - b.requestsInFlight);
    for (const device of busy) {
      const isOverdue = device.isAwaited && nowMs - device.progressMs > this.around.limits().stallMs;
      if (isOverdue && !device.stalled) this.giveUp(device);
      if (device.queue.length > 0) this.serve(device, nowMs);
    }
    const active = busy.filter((device) => !device.isIdle && !device.stalled);
    const isParked = active.some((device) => device.parkedMs !== undefined);
    this.watchEvery(isParked ? PARKED_POLL_MS : active.length > 0 ? WATCH_MS : undefined);
  }

  private watchEvery(periodMs: number | undefined): void {
    if (periodMs === this.watch?.periodMs) return;
    clearInterval(this.watch?.timer);
    this.watch = periodMs ? { timer: setInterval(() => this.schedule(), periodMs), periodMs } : undefined;
  }

  private serve(device: Device, nowMs: number): void {
    const refusal = this.around.budget.pausedReason(nowMs) ?? device.refusal(this.generation, nowMs);
    if (refusal) return this.drain(device, refusal);
    if (!this.isAwake(device, nowMs) || (device.storage.served && !this.hasHelper(device, nowMs))) return;
    for (let left = device.queue.length + device.requestLimit; left > 0; left--) {
      const job = device.queue.first();
      if (!job) return;
      const room = device.requestLimit - device.requestsInFlight;
      if (room <= 0 || device.bytesInFlight >= device.pacer.bytesLimit) return device.pacer.noteHeldBack();
      const threads = device.storage.served ? Infinity : this.threadsFor(device);
      if (threads <= 0) return;
      this.startTurn(job, Math.min(room, threads, MAX_SLICE_EXTENTS), nowMs);
    }
  }

  /** No device gets all that the others leave, so that one that hangs with its share cannot stop the rest. */
  private threadsFor(device: Device): number {
    const unclaimed = this.threads - this.busyThreads + device.requestsInFlight;
    return Math.min(unclaimed, Math.max(1, Math.floor(unclaimed * 0.75))) - device.requestsInFlight;
  }

  private isAwake(device: Device, nowMs: number): boolean {
    const isAwake = device.isAwake(nowMs);
    device.parkedMs = isAwake ? undefined : (device.parkedMs ?? nowMs);
    if (nowMs - (device.parkedMs ?? nowMs) > MAX_PARKED_MS) {
      device.parkedMs = undefined;
      this.drain(device, ASLEEP);
    }
    return isAwake;
  }

  private hasHelper(device: Device, nowMs: number): boolean {
    if (device.helper?.usable) return device.helperIsReady;
    if (device.helper?.failed) {
      device.helper = undefined;
      device.backOff.rest(HELPER_FAILED, nowMs);
      this.drain(device, HELPER_FAILED);
    } else if (!this.around.devices.startHelper(device, () => this.schedule())) {
      this.drain(device, 'too many network mounts');
    }
    return false;
  }

  private startTurn(job: Job, maxExtents: number, nowMs: number): void {
    const { device, request } = job;
    if (!this.relocate(job)) return this.refuse(job, { kind: 'skipped', reason: MOUNT_CHANGED });
    const { storage } = job;
    const sliceBytes = Math.min(SLICE_BYTES, Math.max(1, this.around.limits().maxInFlightBytes >>> 16) << 16);
    const [slice, rest] = takeSlice(
      job.rest ?? expectedExtents(job),
      { extents: maxExtents, bytes: sliceBytes },
      storage.pieceBytes,
    );
    const bytes = totalBytes(slice);
    const refusal = this.around.budget.refusal(this.bytesInFlight + bytes, nowMs);
    if (refusal) return this.refuse(job, { kind: 'skipped', reason: refusal });

    const allowance = { extents: Math.max(1, slice.length), bytes: sliceBytes };
    const order: Order = {
      target: targetAt(job.location, storage.served, storage.ownPages && device.openedOn === storage),
      wanted: job.rest ? { extents: slice } : { ranges: request.ranges, sizeBytes: request.sizeBytes },
      allowance,
      pieceBytes: storage.pieceBytes,
      ownPages: storage.ownPages,
      verify: storage.served && device.retention.needsTrial(this.generation, nowMs),
      dryRun: job.dryRun,
    };
    device.queue.remove(job);
    job.dueMs += bytes / CONSUMED_BYTES_PER_MS;
    job.startMs ??= nowMs;
    job.turnsInFlight++;
    if (job.rest) job.rest = rest;
    if (job.rest?.length) device.queue.add(job);

    const turn = device.begin(job, allowance, bytes, nowMs);
    const helper = storage.served ? device.helper : undefined;
    const threads = helper ? 0 : allowance.extents;
    this.busyThreads += threads;
    this.bytesInFlight += bytes;
    const end = (report: Report) => {
      this.busyThreads -= threads;
      this.bytesInFlight -= bytes;
      this.endTurn(turn, report);
    };
    (helper ? helper.carryOut(order) : carryOut(order)).then(end, () =>
      end({ kind: 'skipped', reason: 'internal error' }),
    );
  }

  private endTurn(turn: Turn, report: Report): void {
    const { job } = turn;
    const { device } = job;
    const nowMs = performance.now();
    const generation = this.schedule();
    device.end(turn, report, nowMs);
    job.turnsInFlight--;
    if (job.finished) return;
    if (report.kind === 'missing' || report.kind === 'skipped') return this.refuse(job, report);
    if (!job.request.directory) device.openedOn = job.storage;
    if (report.kind === 'read') {
      if (report.kept !== undefined) device.retention.record(report.kept, generation, nowMs);
      if (report.kept === false) return this.refuse(job, { kind: 'skipped', reason: NOT_KEPT });
      job.bytes = (job.bytes ?? 0) + report.bytes;
      if (!job.dryRun) this.around.budget.spend(report.bytes, nowMs);
      // A later turn has a rest only if others' reads have split its slice, and then they are doing the job.
      job.rest ??= report.rest;
    }
    if (job.rest?.length && job.position < 0) device.queue.add(job);
    else if (!job.rest?.length && job.turnsInFlight === 0) this.conclude(job);
  }

  private refuse(job: Job, refusal: PrefetchResult): void {
    job.device.queue.remove(job);
    job.refusal ??= refusal;
    job.rest = [];
    if (job.turnsInFlight === 0) this.conclude(job);
  }

  /** While the job waited, its mount may have been replaced or the process that led to it may have exited. */
  private relocate(job: Job): boolean {
    if (job.generation === this.generation && job.location.root === '/') return true;
    const location = this.around.volumes.locate(job.request.path, job.request.pid);
    const storage = location && this.around.devices.storageOf(location.mount);
    if (!location || storage?.name !== job.storage.name) return false;
    Object.assign(job, { location, storage, generation: this.generation });
    return true;
  }
}

/** What the first turn will probably find to read. */
function expectedExtents({ request }: Job): Extent[] {
  const sizeBytes = request.sizeBytes < 0 ? SMALL_FILE_BYTES : request.sizeBytes;
  return request.directory ? [] : extentsOf(pagesToRead(request, sizeBytes), sizeBytes, machinePageBytes());
}
