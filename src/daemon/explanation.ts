import type { Explanation } from '../control/api.js';
import { KIND } from '../engine/model/file-table.js';
import type { Model } from '../engine/model/model.js';
import { pagesOf } from '../engine/model/needs.js';
import { NO_FILE } from '../engine/model/predictor.js';
import { type Prediction, moveTo, predecessors, predictCarrying } from '../engine/model/queries.js';
import { storageOf } from '../linux/prefetch/device/storage.js';
import { paced } from '../base/pace.js';
import { UNKNOWN } from '../base/events.js';
import { type BytePath, movePath } from '../base/path.js';
import type { Steps } from '../base/steps.js';
import type { DaemonParts } from './parts.js';

const NEIGHBOURS = 8;
const RESIDENCY_WAIT_MS = 2000;

export const withoutIds = (predictions: Prediction[]) =>
  predictions.map(({ path, probability, carriedFrom }) => ({
    path,
    probability,
    ...(carriedFrom && { carriedFrom }),
  }));

/** Where a known file was first predicted from, or where an unknown one would be. */
function* carriedFrom(model: Model, path: BytePath): Steps<BytePath | null> {
  const { files } = model;
  const file = files.find(path);
  if (file !== NO_FILE) return files.path(files.origins[file]) ?? null;
  const move = yield* moveTo(model, path);
  return move ? movePath(path, move.to, move.from) : null;
}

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
  const before = await paced(predecessors(model, path, NEIGHBOURS));
  const after = await paced(predictCarrying(model, [path], NEIGHBOURS));
  const origin = await paced(carriedFrom(model, path));
  const file = model.files.find(path);
  const known = file !== NO_FILE;
  const skip = pipeline.engine.tickets.skips.last(file);
  const lastSkip = skip
    ? { reason: skip.reason, time: Math.round(Date.now() - performance.now() + skip.timeMs) }
    : null;
  return {
    path,
    known,
    directory: known && model.files.kinds[file] === KIND.directory,
    lookup: known && model.files.kinds[file] === KIND.name,
    carriedFrom: origin,
    sizeBytes: known && model.files.sizes[file] !== UNKNOWN ? model.files.sizes[file] : null,
    predecessors: withoutIds(before),
    successors: withoutIds(after),
    ranges: (known && pagesOf(model, file)) || null,
    lastSkip: config.filter.allowsPath(path)
      ? lastSkip
      : { reason: 'excluded by the configuration', time: null },
    // Only for learned files: the socket's group must not learn whether any other file exists.
    residency:
      known && model.files.visits[file] > 0 && model.files.kinds[file] !== KIND.name
        ? await residencyOf(path, daemon)
        : null,
  };
}
