import { PAGE_BYTES, type StreamEvent } from '../../base/events.js';
import { Failure } from '../../base/failure.js';
import type { Config } from '../../config/config.js';
import { Pipeline } from '../../daemon/pipeline.js';
import { KIND } from '../../engine/model/file-table.js';
import { Model } from '../../engine/model/model.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import type { Subject } from '../process/subject.js';

const EVICTIONS_AT_ONCE = 16;

export interface Eviction {
  files: number;
  /** Bytes that stayed in the page cache, because a running program has them mapped. */
  keptBytes: number;
}

/** The daemon's pipeline around one command, with a model that lives only in memory. */
export class Experiment {
  readonly model: Model;
  readonly pipeline: Pipeline;
  private readonly volumes = new MountTable();
  /** Until the command itself starts. What comes earlier is not the command's, and must not be evicted. */
  private execsAwaited = 0;

  constructor(
    private readonly subject: Subject,
    config: Config,
  ) {
    this.model = new Model(config.predictor, { maxFiles: config.maxFiles });
    this.pipeline = new Pipeline(
      this.model,
      this.volumes,
      { ...config, dryRun: false },
      {
        launchedOnly: true,
        onEvents: (events) => events.filter((event) => this.isTheCommands(event)),
      },
    );
  }

  /** One run that the probe does not report, as without prefetchd. */
  runAlone(): Promise<number> {
    return this.subject.run();
  }

  async runWatched({ prefetch }: { prefetch: boolean }): Promise<number> {
    const { engine, probe, prefetcher } = this.pipeline;
    engine.setPaused(!prefetch);
    this.execsAwaited = this.subject.isWrapped ? 2 : 0;
    const elapsedMs = await this.subject.run((start) => probe.launch(start));
    await probe.flush();
    if (probe.state !== 'running')
      throw new Failure('The probe stopped during a run. Try "prefetchd doctor".');
    // No read may spill into the next run.
    engine.setPaused(true);
    engine.finish();
    await prefetcher.idle();
    return elapsedMs;
  }

  /** Drops the pages of each file that the command has opened, and of no other. */
  async evict({ survey } = { survey: false }): Promise<Eviction> {
    const { files } = this.model;
    const { engine, probe, prefetcher } = this.pipeline;
    const result = { files: 0, keptBytes: 0 };
    const queue = [...files.all()].filter((file) => files.kinds[file] === KIND.file);
    const work = async () => {
      for (let file = queue.pop(); file !== undefined; file = queue.pop()) {
        const location = this.volumes.locate(files.path(file), 0);
        if (!location || !(await prefetcher.pageCache.evict(location))) continue;
        result.files++;
        const kept = survey ? await prefetcher.pageCache.residency(location) : undefined;
        result.keptBytes += (kept?.residentPages ?? 0) * PAGE_BYTES;
      }
    };
    await Promise.all(Array.from({ length: EVICTIONS_AT_ONCE }, work));
    await probe.flush();
    // The runs that nobody watched have changed the cache behind the engine's back.
    engine.mountsChanged();
    return result;
  }

  async close(): Promise<void> {
    await this.pipeline.close();
    this.volumes.close();
  }

  private isTheCommands(event: StreamEvent): boolean {
    if (event.kind === 'exec' && this.execsAwaited > 0) this.execsAwaited--;
    return this.execsAwaited === 0 || (event.kind !== 'open' && event.kind !== 'exec');
  }
}
