import type { Explanation } from '../control/api.js';
import { NO_FILE } from '../engine/model/predictor.js';
import { type Prediction, predecessors, predict } from '../engine/model/queries.js';
import { storageOf } from '../linux/prefetch/device/storage.js';
import { UNKNOWN } from '../base/events.js';
import type { BytePath } from '../base/path.js';
import type { DaemonParts } from './parts.js';

const NEIGHBOURS = 8;
const RESIDENCY_WAIT_MS = 2000;

const withoutIds = (predictions: Prediction[]) =>
  predictions.map(({ path, probability }) => ({ path, probability }));

async function residencyOf(
  path: BytePath,
  { volumes, pipeline }: DaemonParts,
): Promise<Explanation['residency']> {
  const location = volumes.locate(path, 0);
  // Opening a file can make a server's mount drop the very pages that are asked about.
  if (!location || storageOf(location.mount, volumes).served) return null;
  const found = await pipeline.prefetcher.pageCache.residency(location, RESIDENCY_WAIT_MS);
  return found ? { pages: found.pages, ranges: found.ranges } : null;
}

export async function explain(daemon: DaemonParts, path: BytePath): Promise<Explanation> {
  const { model, config, pipeline } = daemon;
  const file = model.files.find(path);
  const known = file !== NO_FILE;
  const skip = pipeline.engine.tickets.skips.last(file);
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
    residency: known ? await residencyOf(path, daemon) : null,
  };
}
