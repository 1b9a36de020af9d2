import { Model } from '../model/model.js';
import { DEFAULT_PREDICTOR } from '../model/registry.js';
import { MountTable } from '../mounts/mount-table.js';
import { Engine } from '../plan/engine.js';
import { Prefetcher } from '../prefetch/prefetcher.js';
import { evict, residency } from '../prefetch/residency.js';
import { Probe } from '../probe/probe.js';
import { PAGE_BYTES, type StreamEvent } from '../streams/events.js';
import { Failure } from '../text/failure.js';
import type { Subject } from './subject.js';

const EVICTIONS_AT_ONCE = 16;

export interface Eviction {
  files: number;
  /** Bytes that stayed in the page cache, because a running program has them mapped. */
  keptBytes: number;
}

/** The daemon's parts around one command, with a model that lives only in memory. */
export class Rig {
  readonly model = new Model(DEFAULT_PREDICTOR);
  private readonly volumes = new MountTable();
  readonly prefetcher = new Prefetcher(this.volumes);
  readonly engine = new Engine(this.model, this.prefetcher, {
    onOutcome: ({ device, bytes }, outcome) => {
      if (outcome === 'pending') this.probe.hurry();
      else this.prefetcher.noteOutcome(device, bytes, outcome === 'wasted');
    },
  });
  readonly probe: Probe = new Probe({
    launchedOnly: true,
    volumes: this.volumes,
    onEvents: (events) => events.forEach((event) => this.handle(event)),
  });
  /** Until the command itself starts. What comes earlier is not the command's, and must not be evicted. */
  private execsAwaited = 0;

  constructor(private readonly subject: Subject) {}

  /** One run that the probe does not report, as without prefetchd. */
  runAlone(): Promise<number> {
    return this.subject.run();
  }

  async runWatched({ prefetch }: { prefetch: boolean }): Promise<number> {
    this.engine.setPaused(!prefetch);
    this.execsAwaited = this.subject.isWrapped ? 2 : 0;
    const elapsedMs = await this.subject.run((start) => this.probe.launch(start));
    await this.probe.flush();
    if (this.probe.state !== 'running')
      throw new Failure('The probe stopped during a run. Try "prefetchd doctor".');
    // No read may spill into the next run.
    this.engine.setPaused(true);
    this.engine.finish();
    await this.prefetcher.idle();
    return elapsedMs;
  }

  /** Drops the pages of each file that the command has opened, and of no other. */
  async evict({ survey } = { survey: false }): Promise<Eviction> {
    const { files } = this.model;
    const result = { files: 0, keptBytes: 0 };
    const queue = [...files.all()].filter((file) => files.directories[file] === 0);
    const work = async () => {
      for (let file = queue.pop(); file !== undefined; file = queue.pop()) {
        const location = this.volumes.locate(files.path(file), 0);
        if (!location || !(await evict(location))) continue;
        result.files++;
        const kept = survey ? await residency(location) : undefined;
        result.keptBytes += (kept?.residentPages ?? 0) * PAGE_BYTES;
      }
    };
    await Promise.all(Array.from({ length: EVICTIONS_AT_ONCE }, work));
    await this.probe.flush();
    // The runs that nobody watched have changed the cache behind the engine's back.
    this.engine.mountsChanged();
    return result;
  }

  async close(): Promise<void> {
    await Promise.all([this.probe.stop(), this.prefetcher.close()]);
    this.volumes.close();
  }

  private handle(event: StreamEvent): void {
    if (event.kind === 'exec' && this.execsAwaited > 0) this.execsAwaited--;
    if (this.execsAwaited === 0 || (event.kind !== 'open' && event.kind !== 'exec'))
      this.engine.handle(event);
  }
}
