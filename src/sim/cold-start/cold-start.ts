import { type ExecEvent, type OpenEvent, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { Model } from '../../engine/model/model.js';
import { canonicalSpec } from '../../engine/model/registry.js';
import { Engine } from '../../engine/plan/engine.js';
import type { DiskSpec } from '../disk.js';
import { type ColdStart, ratio } from '../results.js';
import type { Settings } from '../settings.js';
import { BLOCK_PAGES, SimulatedCache } from './page-cache.js';
import type { Script, Step } from './script.js';

/** One start of the script on a machine that has nothing cached. The engine hears what the probe would tell it. */
class Start {
  waitMs = 0;
  evictions = 0;
  readonly cache: SimulatedCache;
  private readonly engine: Engine | undefined;
  private nowMs = 0;

  constructor(
    private readonly script: Script,
    steps: readonly Step[],
    disk: DiskSpec,
    model?: Model,
  ) {
    const cache = (this.cache = new SimulatedCache(disk, (path) => script.bytesOf(path)));
    const engine = (this.engine = model && new Engine(model, cache, { recheckMs: Infinity }));
    for (const { event, computeMs } of steps) {
      cache.advance((this.nowMs += computeMs));
      if (event.kind === 'open' || event.kind === 'exec') this.open(event);
      else if (event.kind === 'miss' || event.kind === 'touch')
        this.read(event, event.firstPage, event.pages);
      else if (event.kind !== 'evict') engine?.handle({ ...event, timeMs: this.nowMs });
      else if (cache.evict(event.path)) {
        this.evictions++;
        engine?.handle({ ...event, timeMs: this.nowMs });
      }
    }
    engine?.finish();
  }

  private open(event: OpenEvent | ExecEvent): void {
    const { path } = event;
    const sizeBytes = this.script.bytesOf(path);
    const seen = { timeMs: this.nowMs, sizeBytes, cachedPages: this.cache.cachedPages(path) };
    this.engine?.handle(
      event.kind === 'exec' ? { ...event, ...seen, touches: false } : { ...event, ...seen },
    );
    if (event.kind === 'open' && (event.directory || event.direct)) return;
    // No trace shows the pages of a small file, and one that shows none of a large file leaves only its start to go by.
    if (sizeBytes <= SMALL_FILE_BYTES || !this.script.showsPages) this.read(event, 0, 1);
  }

  private read({ pid, path }: { pid: number; path: BytePath }, firstPage: number, pages: number): void {
    const { cache } = this;
    const blocks = cache.blocksOf(path, firstPage, pages);
    for (const [i, block] of blocks.entries()) {
      // For a reader that goes straight on, the kernel keeps one more block on its way.
      for (const wanted of blocks.slice(i, i + 2).filter((each) => !cache.has(path, each))) {
        cache.fetch(path, wanted, this.nowMs);
        const missed = { firstPage: wanted * BLOCK_PAGES, pages: BLOCK_PAGES };
        this.engine?.handle({ kind: 'miss', timeMs: this.nowMs, pid, path, ...missed });
      }
      const waitMs = Math.max(0, cache.fetch(path, block, this.nowMs) - this.nowMs);
      this.waitMs += waitMs;
      cache.advance((this.nowMs += waitMs));
    }
  }
}

/** What each predictor gains on the third cold start of the trace, as `measure` would time it after learning two. */
export function simulateColdStart(script: Script, disk: DiskSpec, settings: Settings): ColdStart | null {
  const steps = script.steps(disk);
  const alone = new Start(script, steps, disk);
  if (alone.waitMs === 0) return null;
  const predictors = settings.predictors.filter((predictor) => canonicalSpec(predictor) !== 'none');
  return {
    computeMs: steps.reduce((sum, { computeMs }) => sum + computeMs, 0),
    waitMs: alone.waitMs,
    bytes: alone.cache.bytesRead,
    evictions: alone.evictions,
    results: predictors.map((predictor) => {
      const model = new Model(predictor, { maxFiles: settings.maxFiles });
      const [, , { waitMs, cache }] = [1, 2, 3].map(() => new Start(script, steps, disk, model));
      return {
        predictor,
        waitMs,
        waitRemoved: ratio(alone.waitMs - waitMs, alone.waitMs),
        bytes: cache.bytesRead,
      };
    }),
  };
}
