import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type BytePath, movePath, pathFromText } from '../../base/path.js';
import type { Config } from '../../config/config.js';
import { ADMIT_ALL } from '../../config/filter.js';
import { Model } from '../../engine/model/model.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import { wireReader } from '../../linux/probe/events/wire-reader.js';
import { returnFreeBlocks } from '../../linux/system/allocator.js';
import { machinePageBytes } from '../../linux/system/page-size.js';
import { collectGarbage } from '../../linux/system/runtime.js';
import { Pipeline } from '../pipeline.js';
import { PROGRAMS, Script } from './script.js';

/**
 * The runs of each act, which together are enough for V8 to optimise what runs for each file. The second act has a new
 * pipeline and a loaded model, or the code would be made for the first one's objects alone.
 */
const ACTS = [PROGRAMS, 4 * PROGRAMS];
/** On a machine that needs longer, it would only hold up the probe. */
const LONGEST_MS = 3000;
const TOP = '/prefetchd-rehearsal';

export interface Rehearsed {
  runs: number;
  /** Files that it pretended to read, and that were then opened. */
  used: number;
}

/**
 * V8 throws optimised code away once no object is left of a class that it handles, as on any idle machine. So the last
 * pipeline stays, with programs under way. Nothing drives it any more.
 */
const keepsake: { feed?: unknown } = {};

async function act(model: Model, config: Config, done: Rehearsed, goesOn: () => boolean): Promise<void> {
  const volumes = new MountTable();
  const pipeline = new Pipeline(model, volumes, config, { pretends: true, onRecord() {} });
  const { outcomes } = pipeline.engine;
  try {
    const mount = volumes.locate(pathFromText(fileURLToPath(import.meta.url)), 0)?.mount;
    if (!mount) return;
    const isPrefetched = (path: BytePath) =>
      outcomes.pendingFor(model.files.find(movePath(path, mount.root, mount.mountPoint))) !== undefined;
    const script = new Script(mount.kernelDevice, movePath(TOP, '/', mount.root), isPrefetched);
    const read = wireReader(volumes, machinePageBytes(), model.files);
    // A read from the pipe can end inside a line.
    const feed = (bytes: Buffer) =>
      pipeline.handle([
        ...read(bytes.subarray(0, bytes.length >> 1)),
        ...read(bytes.subarray(bytes.length >> 1)),
      ]);
    for (; goesOn(); done.runs++) {
      pipeline.engine.tick(performance.now());
      for (const bytes of script.run(done.runs)) {
        feed(bytes);
        await Promise.all([pipeline.prefetcher.idle(), nextTurn()]);
      }
    }
    feed(script.beginnings());
    keepsake.feed = feed;
  } finally {
    done.used += outcomes.totals.used;
    await pipeline.close();
    volumes.close();
  }
}

/**
 * Takes made-up programs through a scratch pipeline, from the probe's text to a reader that only pretends, for as
 * long as `goesOn`. Until V8 has optimised that code, it handles files more slowly than a cloud volume delivers them,
 * and the first cold start is the one that matters most.
 */
export async function rehearse(
  config: Config,
  goesOn: () => boolean,
  longestMs = LONGEST_MS,
): Promise<Rehearsed> {
  const done = { runs: 0, used: 0 };
  const untilMs = performance.now() + longestMs;
  let model: Model | undefined;
  for (const runs of ACTS) {
    const last = done.runs + runs;
    const hasMore = () => done.runs < last && performance.now() < untilMs && goesOn();
    if (model && !hasMore()) break;
    model = model ? Model.load(config.predictor, model.save()) : new Model(config.predictor);
    await act(model, { ...config, filter: ADMIT_ALL }, done, hasMore);
  }
  // Otherwise the first programs would pay for that.
  collectGarbage('major');
  returnFreeBlocks();
  return done;
}
