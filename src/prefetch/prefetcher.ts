import type { Volumes } from '../mounts/volumes.js';
import type { PrefetchRequest, PrefetchResult, PrefetchSink } from '../plan/requests.js';
import type { BytePath } from '../text/path.js';
import { Budget } from './budget.js';
import { Devices } from './devices.js';
import { Dispatcher } from './dispatcher.js';
import type { Job } from './job.js';
import { DEFAULT_LIMITS, type PrefetchLimits } from './limits.js';
import { Machine } from './machine.js';
import { Readers } from './readers.js';
import type { PrefetcherStats } from './stats.js';
import type { storageOf } from './storage.js';

const MAX_JOBS = 65_536;
const CLOSING = 'shutting down';

export interface PrefetcherOptions {
  readonly limits?: Partial<PrefetchLimits>;
  /** Look files up and check their residency, but read nothing: absent ones are skipped. */
  readonly dryRun?: boolean;
  /** Whether the caller tells of each read through `noteOutcome`. Only then can reads be held to their worth. */
  readonly tellsOutcomes?: boolean;
  /** Stand-ins for hardware that a test cannot have. */
  readonly machine?: Machine;
  readonly storageOf?: typeof storageOf;
}

function requeue(job: Job, change: Partial<Pick<Job, 'dueMs' | 'opened'>>): void {
  const wasQueued = job.position >= 0;
  job.device.queue.remove(job);
  Object.assign(job, change);
  if (wasQueued) job.device.queue.add(job);
}

/** Reads files into the page cache, soonest needed first, within what memory and each device can bear. */
export class Prefetcher implements PrefetchSink {
  readonly readers = new Readers();
  private limits = DEFAULT_LIMITS;
  private readonly jobs = new Map<PrefetchRequest, Job>();
  private readonly budget: Budget;
  private readonly devices: Devices;
  private readonly dispatcher: Dispatcher;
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
    this.budget = new Budget(options.machine ?? new Machine(), limits);
    this.devices = new Devices(volumes, limits, options.storageOf);
    this.dispatcher = new Dispatcher({
      volumes,
      limits,
      devices: this.devices,
      readers: this.readers,
      budget: this.budget,
      mayYield: options.tellsOutcomes ?? false,
      dryRun: options.dryRun ?? false,
      finish: (job, result) => {
        if (this.jobs.get(job.request) === job) this.jobs.delete(job.request);
        job.done(result);
        this.countFinished();
      },
    });
  }

  submit(request: PrefetchRequest, done: (result: PrefetchResult) => void): void {
    const skip = (reason: string) => done({ kind: 'skipped', reason });
    const nowMs = performance.now();
    const obstacle = this.closed ? CLOSING : this.budget.pausedReason(nowMs);
    if (obstacle) return skip(obstacle);
    if (this.unfinished >= MAX_JOBS) return skip('queue full');
    const generation = this.dispatcher.schedule();
    const location = this.volumes.locate(request.path, request.pid);
    if (!location) return skip('not mounted');
    const device = this.devices.deviceFor(location.mount);
    if (!device) return skip('too many devices');
    const { storage } = device;
    const refusal = storage.useless ?? device.refusal(generation, nowMs);
    if (refusal) return skip(refusal);

    const job: Job = {
      request,
      done,
      device,
      opened: false,
      storage,
      location,
      generation,
      dueMs: request.dueMs,
      turn: this.submitted++,
      position: -1,
      startMs: undefined,
      endMs: 0,
      rest: undefined,
      turnsInFlight: 0,
      bytes: undefined,
      refusal: undefined,
      finished: false,
    };
    this.jobs.set(request, job);
    this.unfinished++;
    device.queue.add(job);
  }

  cancel(request: PrefetchRequest): boolean {
    const job = this.jobs.get(request);
    if (!job) return false;
    job.device.queue.remove(job);
    if (job.startMs !== undefined) {
      // Too late to cancel, but the rest of a large file need not be read. `done` tells what was.
      job.rest = [];
      if (job.turnsInFlight === 0) queueMicrotask(() => this.dispatcher.conclude(job));
      return false;
    }
    this.jobs.delete(request);
    this.countFinished();
    return true;
  }

  hasten(request: PrefetchRequest, dueMs: number): void {
    const job = this.jobs.get(request);
    if (job && dueMs < job.dueMs) requeue(job, { dueMs });
  }

  opened(request: PrefetchRequest): void {
    const job = this.jobs.get(request);
    if (!job || job.opened) return;
    requeue(job, { opened: true });
    this.dispatcher.schedule();
  }

  filesPerSecond(path: BytePath): number | undefined {
    const mount = this.volumes.locate(path, 0)?.mount;
    return mount && this.devices.byName.get(this.devices.storageOf(mount).name)?.filesPerSecond;
  }

  /** What became of a `read` result. It frees the bytes from the budget, and waste makes the device back off. */
  noteOutcome(device: string, bytes: number, wasted: boolean): void {
    const nowMs = performance.now();
    this.budget.release(bytes, nowMs);
    const known = this.devices.byName.get(device);
    if (!wasted) known?.stake.noteUsed(bytes, nowMs);
    known?.backOff.noteOutcome(bytes, wasted, known.pacer.isSerial, nowMs);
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

  /** Resolves once every request has been answered or cancelled. */
  idle(): Promise<void> {
    return this.unfinished === 0 ? Promise.resolve() : new Promise((resolve) => this.whenIdle.push(resolve));
  }

  /** Answers every open request and ends the readers, without waiting for one that a dead disk holds. */
  async close(): Promise<void> {
    this.closed = true;
    for (const device of this.devices.byName.values()) this.dispatcher.drain(device, CLOSING);
    this.readers.close(CLOSING);
    await this.idle();
    this.dispatcher.schedule();
  }

  private countFinished(): void {
    if (--this.unfinished === 0) for (const resolve of this.whenIdle.splice(0)) resolve();
  }
}
