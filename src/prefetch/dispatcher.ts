import type { Volumes } from '../mounts/volumes.js';
import { pagesToRead, SMALL_FILE_BYTES } from '../plan/pages.js';
import type { PrefetchRequest, PrefetchResult } from '../plan/requests.js';
import { machinePageBytes } from '../system/page-size.js';
import type { Budget } from './budget.js';
import { type Device, STALLED, type Turn } from './device.js';
import type { Devices } from './devices.js';
import { type Extent, extentsOf, takeSlice, totalBytes } from './extents.js';
import type { Job } from './job.js';
import type { Lane } from './lanes.js';
import type { PrefetchLimits } from './limits.js';
import { ACTION, MOUNT_CHANGED, type Order, type Report } from './orders.js';
import { HELPER_FAILED, type Reader } from './reader.js';
import type { Readers } from './readers.js';
import { NOT_KEPT } from './retention.js';

/** Large enough to run a disk near its full speed, small enough that others get a turn every few milliseconds. */
const SLICE_BYTES = 1024 ** 2;
const MAX_SLICE_EXTENTS = 16;
/** Each slice is due later than the last by the time that a program takes to page it in. */
const CONSUMED_BYTES_PER_MS = 1024 ** 2;
/** How often, and for how long, waiting work looks whether somebody has woken its disk, or has finished with it. */
const PARKED_POLL_MS = 4;
const MAX_PARKED_MS = 1000;
const WATCH_MS = 250;

const DRY_RUN = 'dry run';
export const ASLEEP = 'disk asleep';

interface Surroundings {
  readonly volumes: Volumes;
  readonly devices: Devices;
  readonly readers: Readers;
  readonly budget: Budget;
  readonly dryRun: boolean;
  readonly mayYield: boolean;
  readonly limits: () => PrefetchLimits;
  readonly finish: (job: Job, result: PrefetchResult) => void;
}

/** Moves jobs from the devices' queues to a reader, a turn at a time, and their results back. */
export class Dispatcher {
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

  /** Answers for the turns in flight too. A local disk's reader goes on waiting, and tells when it is back. */
  giveUp(device: Device): void {
    if (device.isIdle) return;
    device.stalled = true;
    if (device.storage.served) {
      device.backOff.rest(STALLED, performance.now());
      device.reader?.stop(STALLED);
    }
    this.drain(device, STALLED);
    for (const { job } of device.turns) {
      job.refusal ??= { kind: 'skipped', reason: STALLED };
      this.conclude(job);
    }
  }

  conclude(job: Job): void {
    if (job.finished) return;
    job.finished = true;
    const { device, bytes, startMs, endMs } = job;
    let result: PrefetchResult = job.refusal ?? { kind: 'resident' };
    if (bytes !== undefined && startMs !== undefined) {
      if (this.around.dryRun) {
        result = { kind: 'skipped', reason: DRY_RUN, wouldRead: { bytes, device: job.storage.name } };
      } else {
        result = { kind: 'read', bytes, startMs, endMs, device: job.storage.name };
        device.stake.noteRead(bytes, endMs);
        device.files++;
        device.bytes += bytes;
      }
    }
    this.around.finish(job, result);
  }

  private dispatch(): void {
    this.scheduled = false;
    const nowMs = performance.now();
    let periodMs: number | undefined;
    for (const device of this.around.devices.byName.values()) {
      const isOverdue = device.turns.size > 0 && nowMs - device.progressMs > this.around.limits().stallMs;
      if (isOverdue && !device.stalled) this.giveUp(device);
      device.yielding = false;
      if (device.queue.length > 0) this.serve(device, nowMs);
      if (device.stalled) continue;
      if (device.isIdle) this.releaseReader(device, nowMs);
      else if (device.parkedMs !== undefined || device.yielding) periodMs = PARKED_POLL_MS;
      else periodMs ??= WATCH_MS;
    }
    this.watchEvery(periodMs);
  }

  private watchEvery(periodMs: number | undefined): void {
    if (periodMs === this.watch?.periodMs) return;
    clearInterval(this.watch?.timer);
    this.watch = periodMs ? { timer: setInterval(() => this.schedule(), periodMs), periodMs } : undefined;
  }

  private serve(device: Device, nowMs: number): void {
    const refusal = this.around.budget.pausedReason(nowMs) ?? device.refusal(this.generation, nowMs);
    if (refusal) return this.drain(device, refusal);
    const reader = this.isAwake(device, nowMs) && this.readerFor(device, nowMs);
    if (!reader) return;
    this.fill(device.queue.opened, () => device.roomForOpened(), reader, nowMs);
    this.fill(
      device.queue.predicted,
      () => device.roomForPredicted(this.around.mayYield, nowMs),
      reader,
      nowMs,
    );
    reader.flush();
  }

  private fill({ queue }: Lane, roomLeft: () => number, reader: Reader, nowMs: number): void {
    // Refusals may bring new requests, which must not keep this going.
    for (let left = queue.length + this.around.limits().maxInFlight; left > 0; left--) {
      const job = queue.first();
      const room = job ? roomLeft() : 0;
      if (!job || room <= 0) return;
      this.startTurn(job, reader, Math.min(room, MAX_SLICE_EXTENTS), nowMs);
    }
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

  private readerFor(device: Device, nowMs: number): Reader | undefined {
    if (device.reader?.usable) return device.reader;
    const hasFailed = device.reader?.failed;
    this.releaseReader(device, nowMs);
    if (!hasFailed) device.reader = this.around.readers.take();
    if (!device.reader) this.drain(device, hasFailed ? HELPER_FAILED : 'too many devices');
    return device.reader;
  }

  private releaseReader(device: Device, nowMs: number): void {
    const { reader } = device;
    device.reader = undefined;
    if (reader?.usable) this.around.readers.giveBack(reader);
    else if (reader?.failed) device.backOff.rest(HELPER_FAILED, nowMs);
  }

  private startTurn(job: Job, reader: Reader, maxExtents: number, nowMs: number): void {
    const { device, request } = job;
    if (!this.relocate(job)) return this.refuse(job, { kind: 'skipped', reason: MOUNT_CHANGED });
    const { storage } = job;
    const sliceBytes = Math.min(SLICE_BYTES, Math.max(1, this.around.limits().maxInFlightBytes >>> 16) << 16);
    const wanted = job.rest ?? expectedExtents(job);
    const [slice, rest] = takeSlice(wanted, { extents: maxExtents, bytes: sliceBytes }, storage.pieceBytes);
    const bytes = totalBytes(slice);
    const refusal = this.around.budget.refusal(this.bytesInFlight + bytes, nowMs);
    if (refusal) return this.refuse(job, { kind: 'skipped', reason: refusal });

    const allowance = { extents: Math.max(1, slice.length), bytes: sliceBytes };
    const order: Order = {
      action: this.around.dryRun ? ACTION.dryRun : ACTION.read,
      place: job.location,
      served: storage.served,
      extents: job.rest ? slice : wanted,
      knownSizeBytes: job.rest ? undefined : expectedSize(request),
      allowance,
      pieceBytes: storage.pieceBytes,
      ownPages: storage.ownPages,
      verify: storage.served && device.retention.needsTrial(this.generation, nowMs),
    };
    device.queue.remove(job);
    job.dueMs += bytes / CONSUMED_BYTES_PER_MS;
    job.startMs ??= nowMs;
    job.turnsInFlight++;
    if (job.rest) job.rest = rest;
    if (job.rest?.length) device.queue.add(job);

    const turn = device.begin(job, allowance, bytes, nowMs);
    this.bytesInFlight += bytes;
    reader.add(order, (report) => {
      this.bytesInFlight -= bytes;
      this.endTurn(turn, report);
    });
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
    if (report.kind === 'read') {
      if (report.kept !== undefined) device.retention.record(report.kept, generation, nowMs);
      if (report.kept === false) return this.refuse(job, { kind: 'skipped', reason: NOT_KEPT });
      job.bytes = (job.bytes ?? 0) + report.bytes;
      job.endMs = Math.max(job.endMs, report.endMs);
      if (!this.around.dryRun) this.around.budget.spend(report.bytes, nowMs);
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

const expectedSize = ({ sizeBytes }: PrefetchRequest) => (sizeBytes < 0 ? SMALL_FILE_BYTES : sizeBytes);

/** What the first turn will probably find to read. */
function expectedExtents({ request }: Job): Extent[] {
  const sizeBytes = expectedSize(request);
  return request.directory ? [] : extentsOf(pagesToRead(request, sizeBytes), sizeBytes, machinePageBytes());
}
