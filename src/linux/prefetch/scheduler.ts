import { UNKNOWN, SMALL_FILE_BYTES } from '../../base/events.js';
import type { Volumes } from '../mounts/volumes.js';
import { GUESS_BYTES, pagesToRead } from '../../engine/plan/pages.js';
import type { PrefetchRequest, PrefetchResult } from '../../engine/plan/requests.js';
import { machinePageBytes } from '../system/page-size.js';
import type { Budget } from './memory/budget.js';
import { type Device, STALLED, type Turn } from './device/device.js';
import type { Devices } from './device/devices.js';
import { type Extent, extentsOf, joinNeighbours, takeOnePerBlock, takeSlice, totalBytes } from './extents.js';
import type { ReadTask } from './read-task.js';
import type { ReadQueue } from './device/device-queues.js';
import type { PrefetchLimits } from './limits.js';
import { MOUNT_CHANGED, type Order, type Report } from './reader/orders.js';
import { HELPER_FAILED, type Reader } from './reader/reader.js';
import type { ReaderPool } from './reader/reader-pool.js';
import type { Storage } from './device/storage.js';
import { NOT_KEPT } from './device/retention.js';

/** Large enough to run a disk near its full speed, small enough that others get a turn every few milliseconds. */
const SLICE_BYTES = 1024 ** 2;
const MAX_SLICE_EXTENTS = 16;
const LOOKUP_REQUESTS = 1 / 8;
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
  readonly readers: ReaderPool;
  readonly budget: Budget;
  readonly dryRun: boolean;
  readonly action: Order['action'];
  readonly mayYield: boolean;
  readonly limits: () => PrefetchLimits;
  readonly finish: (task: ReadTask<Device>, result: PrefetchResult) => void;
}

/** Moves tasks from the devices' queues to a reader, a turn at a time, and their results back. */
export class Scheduler {
  private generation = 0;
  private scheduled = false;
  /** Answers may bring new requests. */
  private serving = false;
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

  /** Starts what the device has room for, while the caller is still adding to its queue. */
  startEarly(device: Device): void {
    if (this.serving || device.stalled) return;
    this.serve(device, performance.now());
  }

  /** Answers everything that waits for `device`. */
  drain(device: Device, reason: string): void {
    // The answers may bring new requests, which must not keep this going.
    for (let left = device.queues.length; left > 0; left--) {
      const task = device.queues.first();
      if (task) this.refuse(task, { kind: 'skipped', reason });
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
    for (const { task } of device.turns) {
      task.refusal ??= { kind: 'skipped', reason: STALLED };
      this.conclude(task);
    }
  }

  conclude(task: ReadTask<Device>): void {
    if (task.finished) return;
    task.finished = true;
    const { device, request, bytes, startMs, endMs, sizeBytes } = task;
    let result: PrefetchResult =
      task.refusal ??
      (request.sizeOnly
        ? { kind: 'resident', sizeBytes, isLazy: task.storage.isLazyImage }
        : { kind: 'resident' });
    if (bytes !== undefined && startMs !== undefined) {
      if (this.around.dryRun) {
        result = { kind: 'skipped', reason: DRY_RUN, wouldRead: { bytes, device: task.storage.name } };
      } else {
        result = {
          kind: 'read',
          bytes,
          startMs,
          endMs,
          device: task.storage.name,
          latencyMs: device.roundTripMs,
          trips: task.trips,
        };
        if (task.refusal || task.cutShort) result.partial = true;
        if (isResized(request, sizeBytes)) result.resized = true;
        device.unproven.noteRead(bytes, endMs);
        if (!request.lookup) device.files++;
        device.bytes += bytes;
      }
    }
    this.around.finish(task, result);
  }

  private get bytesInFlight(): number {
    let bytes = 0;
    for (const device of this.around.devices.byName.values()) bytes += device.bytesInFlight;
    return bytes;
  }

  private dispatch(): void {
    this.scheduled = false;
    const nowMs = performance.now();
    let periodMs: number | undefined;
    for (const device of this.around.devices.byName.values()) {
      const isOverdue = device.turns.size > 0 && nowMs - device.progressMs > this.around.limits().stallMs;
      if (isOverdue && !device.stalled) this.giveUp(device);
      device.yielding = false;
      if (device.queues.length > 0) this.serve(device, nowMs);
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
    this.serving = true;
    this.fill(device.queues.opened, () => device.roomForOpened(), reader, nowMs);
    this.fill(
      device.queues.predicted,
      () => device.roomForPredicted(this.around.mayYield, nowMs),
      reader,
      nowMs,
    );
    this.serving = false;
    reader.flush();
  }

  private fill(
    { waiting }: ReadQueue<ReadTask<Device>>,
    roomLeft: () => number,
    reader: Reader,
    nowMs: number,
  ): void {
    // Refusals may bring new requests, which must not keep this going.
    for (let left = waiting.length + this.around.limits().maxInFlight; left > 0; left--) {
      const task = waiting.first();
      const room = task ? roomLeft() : 0;
      if (!task || room <= 0) return;
      const chosen = task.device.chooseFor(task);
      if (chosen) this.startTurn(chosen, reader, Math.min(Math.ceil(room), MAX_SLICE_EXTENTS), nowMs);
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

  private startTurn(task: ReadTask<Device>, reader: Reader, maxExtents: number, nowMs: number): void {
    const { device, request } = task;
    if (!this.relocate(task)) return this.refuse(task, { kind: 'skipped', reason: MOUNT_CHANGED });
    const { storage } = task;
    const sliceBytes = Math.min(SLICE_BYTES, Math.max(1, this.around.limits().maxInFlightBytes >>> 16) << 16);
    const wanted = task.rest ?? extentsFor(request, expectedSize(request));
    const most = { extents: maxExtents, bytes: sliceBytes };
    const [slice, rest] =
      !task.rest && storage.blockBytes
        ? takeOnePerBlock(wanted, most, firstPieceBytes(wanted, storage), storage.blockBytes)
        : takeSlice(wanted, most, storage.pieceBytes);
    // A file of unknown size is probably small, and the reader stops at its end.
    const isUnseen = !task.rest && !request.ranges && request.sizeBytes === UNKNOWN;
    const bytes = Math.min(totalBytes(slice), isUnseen ? SMALL_FILE_BYTES : Infinity);
    const refusal = this.around.budget.refusal(this.bytesInFlight + bytes, nowMs);
    if (refusal) return this.refuse(task, { kind: 'skipped', reason: refusal });

    const allowance = { extents: requestsIn(task, isUnseen ? 1 : slice.length), bytes: sliceBytes };
    const order: Order = {
      action: this.around.action,
      place: task.location,
      served: storage.served,
      lookup: request.lookup,
      uid: request.uid,
      pieces: slice,
      // The first turn finds out how much of the rest is absent, so that a cached file takes only one.
      later: task.rest ? [] : rest,
      ownPages: storage.ownPages,
      verify: storage.served && device.retention.needsTrial(this.generation, nowMs),
    };
    device.queues.remove(task);
    task.dueMs += bytes / CONSUMED_BYTES_PER_MS;
    task.startMs ??= nowMs;
    task.turnsInFlight++;
    if (task.rest) task.rest = rest;
    else task.hasLater = rest.length > 0;
    if (task.rest?.length) device.queues.add(task);

    const turn = device.begin(task, allowance, bytes, nowMs);
    reader.add(order, (report) => this.endTurn(turn, report));
  }

  private endTurn(turn: Turn, report: Report): void {
    const { task } = turn;
    const { device } = task;
    const nowMs = performance.now();
    const generation = this.schedule();
    device.end(turn, report, nowMs);
    task.turnsInFlight--;
    if (task.finished) return;
    if (report.kind === 'missing' || report.kind === 'skipped') return this.refuse(task, report);
    task.sizeBytes = report.sizeBytes;
    // The first turn was planned for another size. A dry run reads nothing, so it must count afresh.
    const { lookup, ranges, whole, directory } = task.request;
    const resized = !task.rest && (whole || !ranges) && isResized(task.request, report.sizeBytes);
    if (resized) task.rest = extentsFor(task.request, report.sizeBytes);
    if (report.kind === 'read' && !(resized && this.around.dryRun)) {
      if (report.kept !== undefined) device.retention.record(report.kept, generation, nowMs);
      if (report.kept === false) return this.refuse(task, { kind: 'skipped', reason: NOT_KEPT });
      if (report.bytes > 0 || directory || lookup) task.bytes = (task.bytes ?? 0) + report.bytes;
      // Where names are not kept, the program has to find the file again.
      task.trips ??= task.storage.keepsNames ? report.trips : 0;
      task.endMs = Math.max(task.endMs, report.endMs);
      if (!this.around.dryRun) this.around.budget.spend(report.bytes, nowMs);
      task.rest ??= report.rest;
    }
    if (task.rest?.length && task.position < 0) device.queues.add(task);
    else if (!task.rest?.length && task.turnsInFlight === 0) this.conclude(task);
  }

  private refuse(task: ReadTask<Device>, refusal: PrefetchResult): void {
    task.device.queues.remove(task);
    task.refusal ??= refusal;
    task.rest = [];
    if (task.turnsInFlight === 0) this.conclude(task);
  }

  /** While the task waited, its mount may have been replaced or the process that led to it may have exited. */
  private relocate(task: ReadTask<Device>): boolean {
    if (task.generation === this.generation && task.location.root === '/') return true;
    const location = this.around.volumes.locate(task.request.path, task.request.pid, task.request.container);
    const storage = location && this.around.devices.storageOf(location.mount);
    if (!location || storage?.name !== task.storage.name) return false;
    Object.assign(task, { location, storage, generation: this.generation });
    return true;
  }
}

/** Most lookups find their block cached, or on its way for another. */
const requestsIn = ({ request, device }: ReadTask<Device>, pieces: number) =>
  request.lookup && !device.throttle.isSerial ? LOOKUP_REQUESTS : Math.max(1, pieces);

/**
 * A program may be waiting for the start of the file already. A read of that page waits with it, where one of the next
 * pages would have the server fetch the block again. So one page will do, unless the whole file fits in one piece.
 */
const firstPieceBytes = (wanted: readonly Extent[], { isLazyImage, pieceBytes }: Storage) =>
  isLazyImage && totalBytes(wanted) > pieceBytes ? machinePageBytes() : pieceBytes;

const isResized = ({ lookup, directory, sizeBytes }: PrefetchRequest, foundBytes: number | undefined) =>
  !lookup && !directory && sizeBytes !== UNKNOWN && sizeBytes !== foundBytes;

const expectedSize = ({ sizeBytes, ranges }: PrefetchRequest) =>
  sizeBytes !== UNKNOWN ? sizeBytes : ranges ? Number.MAX_SAFE_INTEGER : GUESS_BYTES;

function extentsFor(request: PrefetchRequest, sizeBytes: number): Extent[] {
  return request.directory || request.lookup
    ? []
    : joinNeighbours(extentsOf(pagesToRead(request, sizeBytes), sizeBytes, machinePageBytes()));
}
