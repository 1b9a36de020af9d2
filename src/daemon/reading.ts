// The reading half of the pipeline: what the configuration allows to be read, and the prefetcher that reads it.
import type { Steps } from '../base/steps.js';
import type { BytePath } from '../base/path.js';
import type { Config, Filter } from '../config/config.js';
import type { Model } from '../engine/model/model.js';
import type { Volumes } from '../linux/mounts/volumes.js';
import { storageOf } from '../linux/prefetch/device/storage.js';
import { Prefetcher } from '../linux/prefetch/prefetcher.js';

/** Takes out of a model what the configuration excludes, and gives the number of files that went. */
export function* forgettingExcluded(model: Model, { allowsPath, allowsProgram }: Filter): Steps<number> {
  const pathGone = (path: BytePath) => !allowsPath(path);
  const ofPrograms = yield* model.forgettingPrograms((binary) => !allowsProgram(binary));
  return ofPrograms + (yield* model.forgetting(pathGone));
}

function neverAsleep(...args: Parameters<typeof storageOf>): ReturnType<typeof storageOf> {
  const storage = storageOf(...args);
  return { ...storage, block: storage.block && { ...storage.block, spins: false } };
}

/**
 * An engine reports what became of each read. A list that a person asked for has no outcomes, and waits neither
 * for a sleeping disk nor for the battery.
 */
export function prefetcherFor(
  source: 'engine' | 'list',
  volumes: Volumes,
  { limits, dryRun }: Pick<Config, 'limits' | 'dryRun'>,
): Prefetcher {
  return new Prefetcher(
    volumes,
    source === 'engine'
      ? { limits, dryRun, tellsOutcomes: true }
      : { limits: { ...limits, minBatteryPercent: 0 }, dryRun, storageOf: neverAsleep },
  );
}
