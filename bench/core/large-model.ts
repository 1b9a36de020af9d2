import { setImmediate as nextTurn } from 'node:timers/promises';
import { tuneRuntime } from '#prefetchd/linux/system/runtime.js';
import { Model } from '#prefetchd/engine/model/model.js';
import { DEFAULT_PREDICTOR } from '#prefetchd/engine/model/registry.js';
import { Engine } from '#prefetchd/engine/plan/engine.js';
import { StateDirectory } from '#prefetchd/store/state-directory.js';
import type { StreamEvent } from '#prefetchd/base/events.js';
import { Failure } from '#prefetchd/base/failure.js';
import { InstantSink } from './instant-sink.js';
import { FILES_PER_PROGRAM, pathOf } from './paths.js';

const RUNS = 3;
/** One file in this many is large, and has learned ranges. */
const LARGE_EVERY = 20;

function refuse(message: string): never {
  throw new Failure(message);
}

function* eventsOfRun(
  pid: number,
  firstFile: number,
  lastFile: number,
  now: () => number,
): Generator<StreamEvent> {
  for (let file = firstFile; file < lastFile; file++) {
    const large = file % LARGE_EVERY === 0;
    const described = {
      pid,
      timeMs: now(),
      // Named apart, or each program would pass for a new release of the one before.
      path: `${pathOf(file)}.${firstFile}`,
      sizeBytes: large ? 8 << 20 : 9000,
      cachedPages: 0,
    };
    if (file === firstFile) yield { kind: 'exec', ...described, command: firstFile + 1, place: 1 };
    else yield { kind: 'open', ...described, directory: false };
    for (let range = 0; large && range < 8; range++) {
      yield { kind: 'miss', pid, timeMs: now(), path: described.path, firstPage: range * 200, pages: 32 };
    }
  }
  yield { kind: 'exit', pid, timeMs: now() };
}

/** Saves in `directory` a model that has seen `files` files, in programs that each ran three times. */
export async function build(directory: string, files: number) {
  const model = new Model(DEFAULT_PREDICTOR, { maxFiles: 2 * files });
  const sink = new InstantSink();
  const engine = new Engine(model, sink);
  let timeMs = 0;
  let pid = 1;
  for (let run = 0; run < RUNS; run++) {
    for (let first = 0; first < files; first += FILES_PER_PROGRAM) {
      const last = Math.min(files, first + FILES_PER_PROGRAM);
      for (const event of eventsOfRun(++pid, first, last, () => ++timeMs)) engine.handle(event);
      sink.finish(timeMs);
      engine.tick(timeMs);
    }
  }
  engine.finish();
  const state = new StateDirectory(directory, { warn: refuse, info() {} });
  const checkpointBytes = await state.save(model);
  await state.close();
  const { nodes, bytes: nodeBytes } = model.predictor;
  return { files: model.files.count, nodes, nodeBytes, modelBytes: model.bytes, checkpointBytes };
}

/** The longest that the event loop went without a turn during `work`. */
async function longestStallMs(work: () => Promise<unknown>): Promise<number> {
  let longest = 0;
  let lastTurn = performance.now();
  let done = false;
  const finished = work().finally(() => (done = true));
  while (!done) {
    await nextTurn();
    const now = performance.now();
    longest = Math.max(longest, now - lastTurn);
    lastTurn = now;
  }
  await finished;
  return longest;
}

/** Loads the checkpoint in `directory` and saves it again, as the daemon does. */
export async function loadAndSave(directory: string) {
  tuneRuntime();
  const startMs = performance.now();
  const state = new StateDirectory(directory, { warn: refuse, info() {} });
  const model = await state.load(DEFAULT_PREDICTOR, { maxFiles: Number.MAX_SAFE_INTEGER });
  const loadMs = performance.now() - startMs;
  const stallMs = await longestStallMs(() => state.save(model));
  await state.close();
  return { files: model.files.count, loadMs, stallMs };
}
