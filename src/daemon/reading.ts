// The reading half of the pipeline: a prefetcher within the configured limits.
import type { Config } from '../config/config.js';
import type { Volumes } from '../linux/mounts/volumes.js';
import { storageOf } from '../linux/prefetch/device/storage.js';
import { Prefetcher, type PrefetcherOptions } from '../linux/prefetch/prefetcher.js';

function neverAsleep(...args: Parameters<typeof storageOf>): ReturnType<typeof storageOf> {
  const storage = storageOf(...args);
  // In place, since V8 gives a copy another shape, and the rehearsal must meet the real one.
  if (storage.block) Object.assign(storage.block, { spins: false });
  return storage;
}

/**
 * An engine reports what became of each read. A list that a person asked for has no outcomes, and waits neither
 * for a sleeping disk nor for the battery.
 */
export function prefetcherFor(
  source: 'engine' | 'list',
  volumes: Volumes,
  { limits, dryRun }: Pick<Config, 'limits' | 'dryRun'>,
  { pretends }: Pick<PrefetcherOptions, 'pretends'> = {},
): Prefetcher {
  return new Prefetcher(
    volumes,
    source === 'engine'
      ? { limits, dryRun, pretends, tellsOutcomes: true, storageOf: pretends ? neverAsleep : storageOf }
      : { limits: { ...limits, minBatteryPercent: 0 }, dryRun, storageOf: neverAsleep },
  );
}
