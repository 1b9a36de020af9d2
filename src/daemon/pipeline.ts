import type { LogRecord } from '../control/api.js';
import type { Model } from '../model/model.js';
import type { Volumes } from '../mounts/volumes.js';
import { Engine } from '../plan/engine.js';
import type { PrefetchRequest, PrefetchResult, PrefetchSink } from '../plan/requests.js';
import { Prefetcher } from '../prefetch/prefetcher.js';
import { Probe, type ProbeOptions } from '../probe/probe.js';
import type { StreamEvent } from '../streams/events.js';
import { binaryOf } from '../system/process.js';
import type { BytePath } from '../text/path.js';
import type { Config } from './config.js';

export interface PipelineListeners extends Pick<ProbeOptions, 'onState' | 'onWarning'> {
  onRecord: (record: LogRecord) => void;
  onEvents: () => void;
}

/** A window of some 32 files. One that reads no further ahead must hear of each open at once. */
const NEAR_MS = 8;
/** A deeper one outlasts this, and each wake-up that is saved leaves the CPU to the program. */
const FAR_PATIENCE_MS = 25;

/** The path of an event: probe, engine, prefetcher. */
export class Pipeline implements PrefetchSink {
  readonly probe: Probe;
  readonly engine: Engine;
  readonly prefetcher: Prefetcher;
  private mountGeneration: number;

  constructor(
    model: Model,
    private readonly volumes: Volumes,
    private config: Config,
    listeners: PipelineListeners,
  ) {
    const { uids, cgroup, limits, dryRun } = config;
    this.mountGeneration = volumes.generation();
    this.prefetcher = new Prefetcher(volumes, { limits, dryRun, tellsOutcomes: true });
    this.engine = new Engine(model, this, {
      admitsPath: (path) => this.config.filter.allowsPath(path),
      admitsProgram: (binary) => this.config.filter.allowsProgram(binary),
      programOf: binaryOf,
      onOutcome: ({ path, bytes, probability, program, device }, outcome, leadTimeMs) => {
        if (outcome !== 'pending') this.prefetcher.noteOutcome(device, bytes, outcome === 'wasted');
        const time = Date.now();
        listeners.onRecord({
          time,
          outcome,
          path,
          bytes,
          probability,
          program,
          device,
          leadTimeMs: leadTimeMs ?? null,
        });
      },
      onDryRun: (read) =>
        listeners.onRecord({ ...read, time: Date.now(), outcome: 'dry-run', leadTimeMs: null }),
    });
    const { onState, onWarning } = listeners;
    this.probe = new Probe({
      uids,
      cgroup,
      volumes,
      share: (path) => model.files.shared(path),
      onState: (state, reason) => {
        // Whatever processes do until the probe is back goes unseen, their execs and exits included.
        if (state === 'degraded') this.engine.streams.reset();
        onState?.(state, reason);
      },
      onWarning,
      onEvents: (events) => {
        this.handle(events);
        listeners.onEvents();
      },
    });
  }

  configure(config: Config): void {
    this.config = config;
    this.prefetcher.configure(config.limits);
  }

  submit(request: PrefetchRequest, done: (result: PrefetchResult) => void): void {
    const isNear = request.dueMs - this.engine.dispatcher.nowMs < NEAR_MS;
    this.prefetcher.submit(request, (result) => {
      if (result.kind === 'read') this.probe.hurry(isNear ? 0 : FAR_PATIENCE_MS);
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

  filesPerSecond(path: BytePath): number | undefined {
    return this.prefetcher.filesPerSecond(path);
  }

  private handle(events: StreamEvent[]): void {
    const generation = this.volumes.generation();
    if (generation !== this.mountGeneration) this.engine.mountsChanged();
    this.mountGeneration = generation;
    for (const event of events) this.engine.handle(event);
  }
}
