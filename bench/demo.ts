import { Failure } from '#prefetchd/base/failure.js';
import { formatDuration, formatSize } from '#prefetchd/base/units.js';
import { repeated } from './conditions.js';
import { measure } from './measure.js';
import { commandLine } from './options.js';
import { daemon } from './prefetchers/daemon.js';
import { prepare } from './prepare.js';
import { NONE, percent } from './report/format.js';
import { figure, type Result } from './report/results.js';
import { median } from './report/statistics.js';
import { type Table, toTerminal } from './report/tables.js';
import { Stage } from './stage.js';
import { cloud } from './storage/index.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { PROJECT } from './system/project.js';
import { createSandbox, inOwnMountNamespace } from './system/sandbox.js';
import { SETS } from './workloads/index.js';
import type { Workload } from './workloads/workload.js';

const ROUNDS = 3;
const BAR_WIDTH = 24;

function sideBySide({ samples }: Result, workload: Workload): Table {
  const elapsed = (['aloneMs', 'elapsedMs', 'warmMs'] as const).map((run) =>
    median(samples.map((each) => each[run]!)),
  );
  return {
    title: `\n${workload.title}, from a disk with the timing of a cloud volume (median of ${ROUNDS} runs)`,
    head: ['', 'Cold', 'With prefetchd', 'Warm'],
    rows: [
      ['Elapsed', ...elapsed.map(formatDuration)],
      ['', ...elapsed.map((ms) => '█'.repeat(Math.ceil((BAR_WIDTH * ms) / Math.max(...elapsed))))],
      ['Read', formatSize(samples[0].aloneBytes!), formatSize(samples[0].bytes!), NONE],
    ],
  };
}

async function demonstrate(workload: Workload): Promise<void> {
  progress(
    `${workload.title}: prefetchd watches three runs, is restarted, and is timed against cold and warm`,
  );
  const condition = { ...repeated, lessons: () => [{ workload }, { workload }, { workload }] };
  const entry = { workload, condition, storage: cloud, prefetcher: daemon, checkout: PROJECT };
  await prepare([entry]);
  const [result] = await measure(new Stage(createSandbox()), [entry], ROUNDS);
  if (result.error) throw new Failure('A run failed. The reason is above.');
  console.log(toTerminal(sideBySide(result, workload)));
  console.log(`prefetchd removed ${percent(figure(result, 'waitRemoved'))} of the wait for the disk.`);
}

await runProgram(() => {
  const choices = SETS.tuning.filter(({ kind }) => kind !== 'calls').map(({ name }) => name);
  const given = commandLine(process.argv.slice(2), 'sudo npm run demo -- [--workload NAME]')
    .option('workload', { describe: 'What to run', choices, default: 'eslint', requiresArg: true })
    .parseSync();
  const workload = SETS.tuning.find(({ name }) => name === [given.workload].flat().at(-1))!;
  return inOwnMountNamespace(() => demonstrate({ ...workload, earlier: undefined }));
});
