import { atOnce } from '../../base/steps.js';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Model } from '../../engine/model/model.js';
import type { Need } from '../../engine/model/needs.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import { type Config, loadConfig } from '../../config/config.js';
import { forgettingExcluded } from '../../daemon/exclusions.js';
import { prefetcherFor } from '../../daemon/reading.js';
import { requestFor } from '../../engine/plan/requests.js';
import { checkReader, HELPER_FAILED } from '../../linux/prefetch/reader/reader.js';
import { DEFAULT_STATE_DIR } from '../../base/places.js';
import { readLatestModel, readModel } from '../../store/read-model.js';
import { tuneRuntime } from '../../linux/system/runtime.js';
import { BadInput } from '../../base/failure.js';
import { pathFromText, printable } from '../../base/path.js';
import type { WarmOptions } from './plain-arguments.js';
import { rawStrings } from '../process/child.js';
import { expectedNeeds, likeliestNeeds } from './expected.js';
import { launchesOf } from '../process/launch.js';
import { count, emptyResult, type WarmResult, wasSkipped } from './result.js';

/** Requests made between two turns of the event loop, so that the first reads start at once. */
const BATCH = 64;
const MAX_QUEUED = 8192;

type Warn = (text: string) => void;

/** The model of an image that has never run the daemon. */
async function readDropIns(stateDirectory: string, warn: Warn): Promise<Model | undefined> {
  const { DROP_IN_DIRECTORY, listDropIns, SYSTEM_DROP_INS } = await import('../../store/drop-ins.js');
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

async function loadModel({ model, stateDir = DEFAULT_STATE_DIR }: WarmOptions, warn: Warn): Promise<Model> {
  if (model !== undefined) return readModel(model);
  let problem = `There is no model in ${printable(stateDir)}.`;
  const latest = await readLatestModel(stateDir, warn).catch(
    (error: Error) => void (problem = error.message),
  );
  const found = latest ?? (await readDropIns(stateDir, warn));
  if (!found) throw new BadInput(`${problem} Name an exported one with --model.`);
  return found;
}

/** The model, without what the configuration excludes. */
async function prepare(options: WarmOptions, warn: Warn): Promise<{ model: Model; config: Config }> {
  const [model, config] = await Promise.all([
    loadModel(options, warn),
    loadConfig({ config: options.config }),
  ]);
  atOnce(forgettingExcluded(model, config.filter));
  return { model, config };
}

async function readAhead(
  model: Model,
  config: Config,
  needs: readonly Need[],
  volumes: MountTable,
): Promise<WarmResult> {
  const prefetcher = prefetcherFor('list', volumes, { limits: config.limits, dryRun: false });
  const sum = emptyResult();
  const requester = { pid: 0, lastMs: performance.now() };
  for (const [index, need] of needs.entries()) {
    const what = { ranges: need.ranges, lookup: need.kind === 'lookup' };
    const request = requestFor(model.files, model.files.find(need.path), requester, index, 1, what);
    prefetcher.submit(request, (result) => count(sum, need, result));
    if ((index + 1) % MAX_QUEUED === 0) await prefetcher.idle();
    else if ((index + 1) % BATCH === 0) await nextTurn();
  }
  await prefetcher.idle();
  await prefetcher.close();
  return sum;
}

export async function warmCommand(options: WarmOptions, env: NodeJS.ProcessEnv, warn: Warn): Promise<void> {
  tuneRuntime('brief');
  const loading = prepare(options, warn);
  // Whichever of the two fails first is reported.
  loading.catch(() => {});
  const volumes = new MountTable(undefined, false);
  const argv = rawStrings('cmdline').slice(-options.command.length);
  const launches = launchesOf(argv, env.PATH === undefined ? undefined : pathFromText(env.PATH));
  const { model, config } = await loading;
  const needs = await expectedNeeds(model, launches, (path) => volumes.namesOf(path));
  if (needs.length === 0)
    throw new BadInput(`The model knows nothing of "${printable(options.command[0])}".`);
  if (wasSkipped(await readAhead(model, config, needs, volumes), HELPER_FAILED)) checkReader();
}

export async function warmEverything(options: WarmOptions, warn: Warn): Promise<WarmResult> {
  const { model, config } = await prepare(options, warn);
  checkReader();
  return readAhead(model, config, likeliestNeeds(model), new MountTable());
}
