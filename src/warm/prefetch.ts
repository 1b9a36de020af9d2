import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Model } from '../model/model.js';
import type { FileId } from '../model/predictor.js';
import { MountTable } from '../mounts/mount-table.js';
import { Prefetcher } from '../prefetch/prefetcher.js';
import { checkReader, HELPER_FAILED } from '../prefetch/reader.js';
import { storageOf } from '../prefetch/storage.js';
import { DEFAULT_STATE_DIRECTORY, readLatestModel, readModel } from '../store/read-model.js';
import { tuneRuntime } from '../system/runtime.js';
import { BadInput } from '../text/failure.js';
import { pathFromText, printable } from '../text/path.js';
import type { WarmOptions } from './arguments.js';
import { rawStrings } from './child.js';
import { expectedFiles, likeliestFiles } from './expected.js';
import { launchesOf } from './launch.js';

/** Requests made between two turns of the event loop, so that the first reads start at once. */
const BATCH = 64;
const MAX_QUEUED = 8192;
/** A program that is being prefetched for opens a few files each millisecond. */
const MS_PER_FILE = 0.25;

type Warn = (text: string) => void;

export interface WarmResult {
  expected: number;
  /** Read from storage. */
  files: number;
  bytes: number;
  resident: number;
  missing: number;
  skipped: Record<string, number>;
}

/** The model of an image that has never run the daemon. */
async function readDropIns(stateDirectory: string, warn: Warn): Promise<Model | undefined> {
  const { DROP_IN_DIRECTORY, listDropIns, SYSTEM_DROP_INS } = await import('../store/drop-ins.js');
  const directories = [SYSTEM_DROP_INS, `${stateDirectory}/${DROP_IN_DIRECTORY}`];
  let merged: Model | undefined;
  for (const path of await listDropIns(directories, { info() {}, warn() {} })) {
    try {
      const model = await readModel(path);
      merged?.absorb(model);
      merged ??= model;
    } catch (error) {
      warn((error as BadInput).message);
    }
  }
  return merged;
}

async function loadModel(
  { model, stateDir = DEFAULT_STATE_DIRECTORY }: WarmOptions,
  warn: Warn,
): Promise<Model> {
  if (model !== undefined) return readModel(model);
  let problem = `There is no model in ${printable(stateDir)}.`;
  const latest = await readLatestModel(stateDir, warn).catch(
    (error: Error) => void (problem = error.message),
  );
  const found = latest ?? (await readDropIns(stateDir, warn));
  if (!found) throw new BadInput(`${problem} Name an exported one with --model.`);
  return found;
}

async function readAhead(model: Model, files: FileId[], volumes: MountTable): Promise<WarmResult> {
  // Somebody has asked for these reads, so neither a sleeping disk nor the battery holds them back.
  const prefetcher = new Prefetcher(volumes, {
    limits: { minBatteryPercent: 0 },
    storageOf(...args) {
      const storage = storageOf(...args);
      return { ...storage, block: storage.block && { ...storage.block, spins: false } };
    },
  });
  const sum: WarmResult = {
    expected: files.length,
    files: 0,
    bytes: 0,
    resident: 0,
    missing: 0,
    skipped: {},
  };
  const startMs = performance.now();
  for (const [index, file] of files.entries()) {
    prefetcher.submit(model.requestFor(file, 0, startMs + index * MS_PER_FILE, 1), (result) => {
      if (result.kind === 'skipped') sum.skipped[result.reason] = (sum.skipped[result.reason] ?? 0) + 1;
      else sum[result.kind === 'read' ? 'files' : result.kind]++;
      if (result.kind === 'read') sum.bytes += result.bytes;
    });
    if ((index + 1) % MAX_QUEUED === 0) await prefetcher.idle();
    else if ((index + 1) % BATCH === 0) await nextTurn();
  }
  await prefetcher.idle();
  await prefetcher.close();
  return sum;
}

export async function warmCommand(options: WarmOptions, env: NodeJS.ProcessEnv, warn: Warn): Promise<void> {
  tuneRuntime();
  const loading = loadModel(options, warn);
  // Whichever of the two fails first is reported.
  loading.catch(() => {});
  const volumes = new MountTable(undefined, false);
  const argv = rawStrings('cmdline').slice(-options.command.length);
  const launches = launchesOf(argv, env.PATH === undefined ? undefined : pathFromText(env.PATH));
  const model = await loading;
  const files = expectedFiles(model, launches, (path) => volumes.namesOf(path));
  if (files.length === 0)
    throw new BadInput(`The model knows nothing of "${printable(options.command[0])}".`);
  const { skipped } = await readAhead(model, files, volumes);
  if (skipped[HELPER_FAILED]) checkReader();
}

export async function warmEverything(options: WarmOptions, warn: Warn): Promise<WarmResult> {
  const model = await loadModel(options, warn);
  checkReader();
  return readAhead(model, likeliestFiles(model), new MountTable());
}
