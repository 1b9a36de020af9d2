import { fileURLToPath } from 'node:url';
import { Model } from '../model/model.js';
import type { Volumes } from '../mounts/volumes.js';
import { Engine } from '../plan/engine.js';
import { Prefetcher } from '../prefetch/prefetcher.js';
import { storageOf } from '../prefetch/storage.js';
import { PAGE_BYTES, UNKNOWN } from '../streams/events.js';
import { pathFromText } from '../text/path.js';

const OWN_FILE = fileURLToPath(import.meta.url);
/** Enough calls for V8 to leave its interpreter. */
const RUNS = 100;

/**
 * Takes this very file, which is cached, through a scratch engine and prefetcher while the probe attaches.
 * Otherwise the first cold start would wait while that code is compiled.
 */
export async function rehearse(spec: string, volumes: Volumes): Promise<void> {
  const path = pathFromText(OWN_FILE);
  const mount = volumes.locate(path, 0)?.mount;
  if (!mount || storageOf(mount, volumes).served) return;
  const prefetcher = new Prefetcher(volumes, { dryRun: true });
  const engine = new Engine(new Model(spec), prefetcher, { recheckMs: 0 });
  for (let pid = 1; pid <= RUNS; pid++) {
    const event = { timeMs: performance.now(), pid, sizeBytes: PAGE_BYTES, cachedPages: UNKNOWN };
    engine.handle({ ...event, kind: 'exec', path: '/rehearsal', command: pid % 2, place: 0 });
    await prefetcher.idle();
    engine.handle({ ...event, kind: 'open', path, directory: false });
    engine.handle({ kind: 'exit', timeMs: event.timeMs, pid });
  }
  await prefetcher.close();
}
