import type { Volumes } from '../mounts/volumes.js';
import type { PrefetchRequest, PrefetchResult, PrefetchSink } from '../../engine/plan/requests.js';
import { renewed } from '../../base/renewed.js';
import { Budget } from './memory/budget.js';
import type { Device } from './device/device.js';
import { Devices } from './device/devices.js';
import { Scheduler } from './scheduler.js';
import { hasPagesLeft, type ReadTask } from './read-task.js';
import { DEFAULT_LIMITS, type PrefetchLimits } from './limits.js';
import { Resources } from './memory/resources.js';
import { ACTION } from './reader/orders.js';
import { PageCache } from './reader/page-cache.js';
import { ReaderPool } from './reader/reader-pool.js';
import type { PrefetcherStats } from './stats.js';
import type { storageOf } from './device/storage.js';

const MAX_TASKS = 65_536;
/** A window's hundreds of requests take many round trips to make, so its first ones do not wait for the rest. */
const EARLY_START_TASKS = 12;
const CLOSING = 'shutting down';

export interface PrefetcherOptions {
  readonly limits?: Partial<PrefetchLimits>;
  /** Look files up and check their residency, but read nothing: absent ones are skipped. */
  readonly dryRun?: boolean;
  /** Open nothing, and report all that was asked for as read. */
  readonly pretends?: boolean;
  /** Whether the caller tells of each read through `noteOutcome`. Only then can reads be held to their worth. */
  readonly tellsOutcomes?: boolean;
  /** Stand-ins for hardware that a test cannot have. */
  readonly resources?: Resources;
  readonly storageOf?: typeof storageOf;
}

/** Reads files into the page cache, soonest needed first, within what memory and each device can bear. */
export class Prefetcher implements PrefetchSink {
  readonly readers = new ReaderPool();
  readonly pageCache = new PageCache(this.readers);
  private limits = DEFAULT_LIMITS;
  private tasks = new Map<PrefetchRequest, ReadTask<Device>>();
  private readonly budget: Budget;
  private readonly devices: Devices;
  private readonly scheduler: Scheduler;
  private readonly whenIdle: (() => void)[] = [];
  private unfinished = 0;
  private submitted = 0;
  private closed = false;

  constructor(
    private readonly volumes: Volumes,
    options: PrefetcherOptions = {},
  ) {
    const limits = () => this.limits;
    this.configure(options.limits ?? {});
    this.budget = new Budget(options.resources ?? new Resources(), limits);
    this.devices = new Devices(volumes, limits, options.storageOf);
    this.scheduler = new Scheduler({
      volumes,
      limits,
      devices: this.devices,
      readers: this.readers,
      budget: this.budget,
      mayYield: options.tellsOutcomes ?? false,
      dryRun: options.dryRun ?? false,
      action: options.pretends ? ACTION.pretend : options.dryRun ? ACTION.dryRun : ACTION.read,
      finish: (task, result) => {
        if (this.tasks.get(task.request) === task) this.tasks.delete(task.request);
        task.done(result);
        this.countFinished();
      },
    });
  }

  submit(request: PrefetchRequest, done: (result: PrefetchResult) => void): void {
    const skip = (reason: string) => done({ kind: 'skipped', reason });
    const nowMs = performance.now();
    const obstacle = this.closed ? CLOSING : this.budget.pausedReason(nowMs);
    if (obstacle) return skip(obstacle);
    if (this.unfinished >= MAX_TASKS) return skip('queue full');
    const generation = this.scheduler.schedule();
    const location = this.volumes.locate(request.path, request.pid, request.container);
    if (!location) return skip(this.volumes.whyHidden?.(request.pid) ?? 'not mounted');
    const device = this.devices.deviceFor(location.mount);
    if (!device) return skip('too many devices');
    const { storage } = device;
    const refusal = storage.useless ?? device.refusal(generation, nowMs);
    if (refusal) return skip(refusal);
    if (request.lookup && !storage.keepsNames) return skip('the mount does not keep names');
    if (request.directory && storage.isLazyImage) return skip("the image's listings need no fetch");

    const task: ReadTask<Device> = {
      request,
      done,
      device,
      opened: false,
      held: false,
      archiveOffset: storage.isLazyImage ? request.guide?.archiveOffsetOf(request.file) : undefined,
      storage,
      location,
      generation,
      dueMs: request.dueMs,
      turn: this.submitted++,
      position: -1,
      startMs: undefined,
      trips: undefined,
      endMs: 0,
      rest: undefined,
      turnsInFlight: 0,
      bytes: undefined,
      sizeBytes: undefined,
      refusal: undefined,
      hasLater: false,
      cutShort: false,
      finished: false,
    };
    this.tasks.set(request, task);
    this.unfinished++;
    device.queues.add(task);
    if (device.queues.length % EARLY_START_TASKS === 0) this.scheduler.startEarly(device);
  }

  cancel(request: PrefetchRequest): boolean {
    const task = this.tasks.get(request);
    if (!task) return false;
    task.device.queues.remove(task);
    if (task.startMs !== undefined) {
      // Too late to cancel, but the rest of a large file need not be read. `done` tells what was.
      task.cutShort ||= hasPagesLeft(task);
      task.rest = [];
      if (task.turnsInFlight === 0) queueMicrotask(() => this.scheduler.conclude(task));
      return false;
    }
    this.tasks.delete(request);
    this.countFinished();
    return true;
  }

  hasten(request: PrefetchRequest, dueMs: number): void {
    const task = this.tasks.get(request);
    if (task && dueMs < task.dueMs) task.device.queues.change(task, { dueMs });
  }

  opened(request: PrefetchRequest): void {
    const task = this.tasks.get(request);
    if (!task || task.opened) return;
    task.device.queues.change(task, { opened: true });
    this.scheduler.schedule();
  }

  filesPerSecond({ path, pid, container }: PrefetchRequest): number | undefined {
    const mount = this.volumes.locate(path, pid, container)?.mount;
    return mount && this.devices.byName.get(this.devices.storageOf(mount).name)?.filesPerSecond;
  }

  /** What `stats` would call the disk or file system that has this number in the kernel. */
  deviceName(kernelDevice: number): string | undefined {
    return this.devices.nameOf(kernelDevice);
  }

  /** What became of a `read` result. It frees the bytes from the budget, and waste makes the device back off. */
  noteOutcome(device: string, bytes: number, wasted: boolean): void {
    const nowMs = performance.now();
    this.budget.release(bytes, nowMs);
    const known = this.devices.byName.get(device);
    if (!wasted) known?.unproven.noteUsed(bytes, nowMs);
    known?.backOff.noteOutcome(bytes, wasted, known.throttle.isSerial, nowMs);
  }

  /** Limits that are left out keep their values. */
  configure(limits: Partial<PrefetchLimits>): void {
    const given = Object.entries(limits).filter(([, value]) => value !== undefined);
    this.limits = { ...this.limits, ...Object.fromEntries(given) };
  }

  /** Why nothing at all is being prefetched. It passes by itself. */
  pausedReason(): string | undefined {
    return this.budget.pausedReason(performance.now());
  }

  stats(): PrefetcherStats {
    const nowMs = performance.now();
    const generation = this.volumes.generation();
    const devices = [...this.devices.byName.values()].map((device) => device.stats(generation, nowMs));
    return {
      devices,
      queued: devices.reduce((sum, device) => sum + device.queued, 0),
      budgetBytes: this.budget.totalBytes(nowMs),
      unusedBytes: this.budget.unusedBytes(nowMs),
    };
  }

  get isIdle(): boolean {
    return this.unfinished === 0;
  }

  get isSaturated(): boolean {
    if (this.isIdle) return false;
    for (const device of this.devices.byName.values()) if (device.isSaturated) return true;
    return false;
  }

  /** Resolves once every request has been answered or cancelled. */
  idle(): Promise<void> {
    return this.isIdle ? Promise.resolve() : new Promise((resolve) => this.whenIdle.push(resolve));
  }

  /** Answers every open request and ends the readers, without waiting for one that a dead disk holds. */
  async close(): Promise<void> {
    this.closed = true;
    for (const device of this.devices.byName.values()) this.scheduler.drain(device, CLOSING);
    this.readers.close(CLOSING);
    await this.idle();
    this.scheduler.schedule();
  }

  private countFinished(): void {
    this.tasks = renewed(this.tasks);
    if (--this.unfinished === 0) for (const resolve of this.whenIdle.splice(0)) resolve();
  }
}
