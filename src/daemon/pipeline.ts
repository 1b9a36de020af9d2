import type { LogRecord } from '../control/api.js';
import type { Model } from '../engine/model/model.js';
import type { Volumes } from '../linux/mounts/volumes.js';
import { Engine } from '../engine/plan/engine.js';
import { MAX_GROUPS } from '../engine/plan/groups.js';
import type { PrefetchRequest, PrefetchResult, PrefetchSink, ReadResult } from '../engine/plan/requests.js';
import type { Prefetcher } from '../linux/prefetch/prefetcher.js';
import { Attention } from '../linux/probe/attention.js';
import { Probe, type ProbeOptions } from '../linux/probe/probe.js';
import type { StreamEvent, WaitEvent } from '../base/events.js';
import { binaryOf, userOf } from '../linux/system/process.js';
import type { Config } from '../config/config.js';
import { Expectations } from './expectations.js';
import { prefetcherFor } from './reading.js';

export interface PipelineOptions extends Pick<ProbeOptions, 'onState' | 'onWarning'> {
  /** Watch only what is started through `probe.launch`, in place of the configuration's scope, and never sleep. */
  launchedOnly?: boolean;
  /** Its reader opens nothing, and reports every file as read. */
  pretends?: boolean;
  /** Sees each batch first, and gives the events that the engine is to have. */
  onEvents?: (events: StreamEvent[]) => StreamEvent[];
  onRecord?: (record: LogRecord) => void;
}

/** A deep window outlasts this, and each wake-up that is saved leaves the CPU to the program. */
const MOST_PATIENCE_MS = 25;
/** Faster than a start-up opens them. */
const FILES_PER_MS = 5;
const FIND_PAUSES_MS = 50;

/** How long events may wait without the window running dry, or the next read being noticeably late. */
function patienceFor({ filesAhead }: PrefetchRequest, { startMs, endMs }: ReadResult): number {
  return Math.min(MOST_PATIENCE_MS, Math.floor(Math.max(filesAhead / FILES_PER_MS, (endMs - startMs) / 8)));
}

/** The path of an event: probe, engine, prefetcher. Every command that predicts live builds one. */
export class Pipeline implements PrefetchSink {
  readonly probe: Probe;
  readonly engine: Engine;
  readonly prefetcher: Prefetcher;
  readonly attention = new Attention();
  readonly expectations: Expectations;
  /** How long watched processes have been blocked, by the name of the device. */
  readonly waitedMs = new Map<string, number>();
  private paidMs = 0;
  private mountGeneration: number;
  private pauseTimer: NodeJS.Timeout | undefined;

  constructor(
    model: Model,
    private readonly volumes: Volumes,
    private config: Config,
    options: PipelineOptions = {},
  ) {
    const { launchedOnly, onRecord, onEvents, onState, onWarning } = options;
    this.mountGeneration = volumes.generation();
    this.prefetcher = prefetcherFor('engine', volumes, config, { pretends: options.pretends });
    this.engine = new Engine(model, this, {
      admitsPath: (path) => this.config.filter.allowsPath(path),
      admitsProgram: (binary) => this.config.filter.allowsProgram(binary),
      programOf: binaryOf,
      userOf,
      rootOf: (pid) => volumes.containerRootOf?.(pid),
      onOutcome: ({ path, bytes, probability, program, device, carriedFrom }, outcome, leadTimeMs) => {
        if (outcome !== 'pending') this.prefetcher.noteOutcome(device, bytes, outcome === 'wasted');
        if (outcome === 'used' || outcome === 'late') this.attention.noteUse(performance.now());
        const time = Date.now();
        onRecord?.({
          time,
          outcome,
          path,
          bytes,
          probability,
          program,
          device,
          leadTimeMs: leadTimeMs ?? null,
          carriedFrom,
        });
      },
      onDryRun: (read) => onRecord?.({ ...read, time: Date.now(), outcome: 'dry-run', leadTimeMs: null }),
    });
    this.probe = new Probe({
      ...(launchedOnly ? { launchedOnly } : { uids: config.uids, cgroup: config.cgroup }),
      volumes,
      attention: this.attention,
      paths: model.files,
      onState: (state, reason) => {
        // Whatever processes do until the probe is back goes unseen, their execs and exits included.
        if (state === 'degraded') this.engine.reset();
        onState?.(state, reason);
      },
      onWarning,
      load: () => (this.prefetcher.isSaturated ? 'saturated' : this.prefetcher.isIdle ? 'idle' : 'reading'),
      onEvents: (events) => this.handle(onEvents?.(events) ?? events),
    });
    if (launchedOnly) this.attention.hold('a command of its own', Infinity);
    this.expectations = new Expectations(model, this.probe.commands);
    this.configure(config);
  }

  configure(config: Config): void {
    this.config = config;
    this.prefetcher.configure(config.limits);
    this.attention.allowance = config.allowancePercent / 100;
    this.probe.review();
  }

  setPaused(paused: boolean): void {
    this.engine.setPaused(paused);
    this.attention.paused = paused;
    this.probe.review();
  }

  submit(request: PrefetchRequest, done: (result: PrefetchResult) => void): void {
    this.prefetcher.submit(request, (result) => {
      if (result.kind === 'read') {
        this.probe.hurry(patienceFor(request, result));
        this.attendTo(request);
      }
      done(result);
    });
  }

  cancel(request: PrefetchRequest): boolean {
    return this.prefetcher.cancel(request);
  }

  hasten(request: PrefetchRequest, dueMs: number): void {
    this.prefetcher.hasten(request, dueMs);
  }

  opened(request: PrefetchRequest): void {
    this.prefetcher.opened(request);
  }

  filesPerSecond(request: PrefetchRequest): number | undefined {
    return this.prefetcher.filesPerSecond(request);
  }

  /** Resolves once bpftrace is gone and every request has been answered. */
  async close(): Promise<void> {
    clearTimeout(this.pauseTimer);
    await Promise.all([this.probe.stop(), this.prefetcher.close()]);
  }

  handle(events: StreamEvent[]): void {
    const generation = this.volumes.generation();
    if (generation !== this.mountGeneration) this.engine.mountsChanged();
    this.mountGeneration = generation;
    for (const event of events) {
      this.engine.handle(event);
      if (event.kind === 'wait') this.countWait(event);
      else if (event.kind === 'evict') this.expectations.noteEviction(event.path);
      else if (event.kind === 'sleep') this.expectations.refresh();
      else if (event.kind === 'lost') this.probe.commands.unsettle(() => true);
    }
    this.payForAttention();
    this.watchForPauses();
  }

  private attendTo({ pid, guide }: PrefetchRequest): void {
    // Only its exit would end what a read claims for a process.
    if (!this.engine.streams.find(pid)) return;
    this.attention.noteRead(pid, guide !== undefined, performance.now());
    if (!this.attention.report.awake) this.probe.review();
  }

  private payForAttention(): void {
    const { savedMs } = this.engine.outcomes.totals;
    this.attention.noteSaved(savedMs - this.paidMs);
    this.paidMs = savedMs;
  }

  private countWait({ device, waitMs }: WaitEvent): void {
    const { waitedMs } = this;
    const known = this.prefetcher.deviceName(device);
    const name = known && (waitedMs.has(known) || waitedMs.size < MAX_GROUPS) ? known : 'other';
    waitedMs.set(name, (waitedMs.get(name) ?? 0) + waitMs);
  }

  private watchForPauses(): void {
    if (this.pauseTimer || !this.engine.awaitsPause) return;
    this.pauseTimer = setTimeout(() => {
      this.pauseTimer = undefined;
      this.engine.findPauses(performance.now());
      this.watchForPauses();
    }, FIND_PAUSES_MS).unref();
  }
}
