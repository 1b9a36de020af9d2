import { setTimeout as sleep } from 'node:timers/promises';
import type { Explanation } from '../control/api.js';
import { NO_FILE } from '../model/predictor.js';
import { type Prediction, predecessors, predict } from '../model/queries.js';
import type { Volumes } from '../mounts/volumes.js';
import { residency } from '../prefetch/residency.js';
import { storageOf } from '../prefetch/storage.js';
import { UNKNOWN } from '../streams/events.js';
import type { BytePath } from '../text/path.js';
import type { Daemon } from './daemon.js';

const NEIGHBOURS = 8;
const RESIDENCY_WAIT_MS = 2000;

const withoutIds = (predictions: Prediction[]) =>
  predictions.map(({ path, probability }) => ({ path, probability }));

/** Looks at one file at a time: each look at a dead disk keeps a thread that checkpoints need too. */
export class ResidencyCheck {
  private look: ReturnType<typeof residency> | undefined;

  constructor(private readonly volumes: Volumes) {}

  get busy(): boolean {
    return this.look !== undefined;
  }

  async of(path: BytePath): Promise<Explanation['residency']> {
    const timeOut = sleep(RESIDENCY_WAIT_MS, 'late' as const, { ref: false });
    while (this.look) if ((await Promise.race([this.look, timeOut])) === 'late') return null;
    const location = this.volumes.locate(path, 0);
    // A server that never answers would keep a thread of the daemon, and so the daemon, from ever ending.
    if (!location || storageOf(location.mount, this.volumes).served) return null;
    this.look = residency(location).finally(() => (this.look = undefined));
    const found = await Promise.race([this.look, timeOut]);
    return found && found !== 'late' ? { pages: found.pages, ranges: found.ranges } : null;
  }
}

export async function explain(daemon: Daemon, path: BytePath): Promise<Explanation> {
  const { model, config, pipeline } = daemon;
  const file = model.files.find(path);
  const known = file !== NO_FILE;
  const skip = pipeline.engine.dispatcher.skips.last(file);
  const lastSkip = skip
    ? { reason: skip.reason, time: Math.round(Date.now() - performance.now() + skip.timeMs) }
    : null;
  return {
    path,
    known,
    directory: known && model.files.directories[file] === 1,
    sizeBytes: known && model.files.sizes[file] !== UNKNOWN ? model.files.sizes[file] : null,
    predecessors: withoutIds(predecessors(model, path, NEIGHBOURS)),
    successors: withoutIds(predict(model, [path], NEIGHBOURS)),
    ranges: model.files.ranges(file) ?? null,
    lastSkip: config.filter.allowsPath(path)
      ? lastSkip
      : { reason: 'excluded by the configuration', time: null },
    // Only for learned files: the socket's group must not learn whether any other file exists.
    residency: known ? await daemon.residency.of(path) : null,
  };
}
