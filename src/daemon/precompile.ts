import { fileURLToPath } from 'node:url';
import { PAGE_BYTES, UNKNOWN } from '../base/events.js';
import { pathFromText } from '../base/path.js';
import type { Config } from '../config/config.js';
import { ADMIT_ALL } from '../config/filter.js';
import { Model } from '../engine/model/model.js';
import type { Volumes } from '../linux/mounts/volumes.js';
import { storageOf } from '../linux/prefetch/device/storage.js';
import { Pipeline } from './pipeline.js';

const OWN_FILE = fileURLToPath(import.meta.url);
/** Enough calls for V8 to leave its interpreter. */
const RUNS = 100;

/**
 * Takes this very file, which is cached, through a scratch pipeline while the probe attaches. Otherwise the
 * first cold start would wait while that code is compiled.
 */
export async function precompile(config: Config, volumes: Volumes): Promise<void> {
  const path = pathFromText(OWN_FILE);
  const mount = volumes.locate(path, 0)?.mount;
  if (!mount || storageOf(mount, volumes).served) return;
  const settings = { ...config, dryRun: true, filter: ADMIT_ALL };
  const pipeline = new Pipeline(new Model(config.predictor), volumes, settings);
  for (let pid = 1; pid <= RUNS; pid++) {
    const timeMs = performance.now();
    const access = { timeMs, pid, sizeBytes: PAGE_BYTES, cachedPages: UNKNOWN };
    pipeline.handle([{ ...access, kind: 'exec', path: '/precompile', command: pid % 2, place: 0 }]);
    await pipeline.prefetcher.idle();
    pipeline.handle([
      { ...access, kind: 'open', path, directory: false },
      { kind: 'exit', timeMs, pid },
      { kind: 'evict', timeMs, path },
    ]);
  }
  await pipeline.close();
}
