import { Failure } from '../../dist/base/failure.js';
import { callApart } from '../core/apart.js';
import { newState, startDaemon } from '../daemon.js';
import { atMost, count, finding, megabytes, milliseconds } from '../report/format.js';
import { median } from '../report/statistics.js';
import { Stage } from '../stage.js';
import { buildImage } from '../storage/image.js';
import { openSlowDisk } from '../storage/slow-disk.js';
import { residentBytesOf } from '../system/proc.js';
import { progress, progressOfRun } from '../system/progress.js';
import { MANY_FILES, manyFiles } from '../workloads/many-files.js';

const NO_DELAY = { latencyUs: 0, megabytesPerSecond: 10_000, channels: 32 };
const LIVE_RUNS = 2;
const LOADS = 5;
/** How much more each file may cost in a model ten times the size, for growth to count as linear. */
const LINEAR_WITHIN = 1.25;

function requireFiles(found, wanted) {
  if (found < wanted) throw new Failure(`The model holds ${count(found)} files, not ${count(wanted)}.`);
}

async function residentAfterSaving(daemon, files) {
  await daemon.checkpoint();
  const residentBytes = residentBytesOf(daemon.pid);
  const { model } = await daemon.status();
  await daemon.stop();
  requireFiles(model.files, files);
  return { files: model.files, residentBytes };
}

async function afterLoading(sandbox, files) {
  progress(`A daemon that loads a model of ${count(files)} files`);
  const state = newState(sandbox);
  const built = files > 0 ? await callApart('large-model.js', 'build', state, files) : {};
  const daemon = await startDaemon(sandbox, {
    state,
    config: `max_files = ${Math.max(100_000, 2 * files)}\n`,
  });
  return { ...built, ...(await residentAfterSaving(daemon, files)) };
}

/** With the probe's names and the garbage that a loaded model does not bring. */
async function afterLearning(sandbox) {
  const stage = new Stage(
    sandbox,
    await openSlowDisk(sandbox, await buildImage([manyFiles.layer]), NO_DELAY),
  );
  const daemon = await startDaemon(sandbox);
  for (let run = 1; run <= LIVE_RUNS; run++) {
    await stage.makeCold(manyFiles, 0);
    progressOfRun(
      `A daemon that watches ${count(MANY_FILES)} files`,
      manyFiles,
      await stage.measure(manyFiles),
    );
  }
  return residentAfterSaving(daemon, MANY_FILES);
}

export const memory = {
  name: 'memory',
  seconds: 60,

  measure: async ({ sandbox }) => ({
    empty: await afterLoading(sandbox, 0),
    small: await afterLoading(sandbox, MANY_FILES),
    large: await afterLoading(sandbox, 10 * MANY_FILES),
    live: await afterLearning(sandbox),
  }),

  findings({ empty, small, large, live }) {
    const bytes = (value) => `${value.toFixed(1)} B`;
    const perNode = Math.max(...[small, large].map(({ nodeBytes, nodes }) => nodeBytes / nodes));
    const perFile = ({ residentBytes, files }) => (residentBytes - empty.residentBytes) / files;
    return [
      atMost('Bytes a node', bytes, perNode, 24),
      finding('Daemon resident, empty model', megabytes(empty.residentBytes)),
      atMost(`Daemon resident, ${count(small.files)} files loaded`, megabytes, small.residentBytes, 100e6),
      atMost(
        `Daemon resident, ${count(live.files)} files learned live`,
        megabytes,
        live.residentBytes,
        100e6,
      ),
      finding(
        `Daemon resident, ${count(large.files)} files loaded`,
        `${megabytes(large.residentBytes)} (${count(perFile(large))} B a file; ${count(perFile(small))} B at a tenth)`,
        'linear',
        perFile(large) <= LINEAR_WITHIN * perFile(small),
      ),
    ];
  },
};

export const checkpoint = {
  name: 'checkpoint',
  seconds: 5,

  async measure({ sandbox, options }) {
    const state = newState(sandbox);
    const { checkpointBytes } = await callApart('large-model.js', 'build', state, MANY_FILES);
    const loads = [];
    while (loads.length < (options.rounds ?? LOADS)) {
      loads.push(await callApart('large-model.js', 'loadAndSave', state));
      requireFiles(loads.at(-1).files, MANY_FILES);
    }
    return { checkpointBytes, loads };
  },

  findings({ checkpointBytes, loads }) {
    const loadMs = median(loads.map((load) => load.loadMs));
    const note = ` (${megabytes(checkpointBytes)})`;
    return [
      atMost(`Loading ${count(loads[0].files)} files, median`, milliseconds, loadMs, 300, note),
      atMost('Longest stall while saving', milliseconds, Math.max(...loads.map((load) => load.stallMs)), 20),
    ];
  },
};
