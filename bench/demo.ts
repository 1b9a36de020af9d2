import { Failure } from '#prefetchd/base/failure.js';
import { formatDuration, formatSize } from '#prefetchd/base/units.js';
import { commandLine } from './options.js';
import { Plan } from './plan.js';
import { Comparison, FIGURES } from './report/comparison.js';
import { NONE, percent } from './report/format.js';
import { type Table, toTerminal } from './report/tables.js';
import { roundsIn } from './rounds.js';
import { repeat } from './scenarios/repeated.js';
import { Session } from './session.js';
import { cloud } from './settings.js';
import { byDefault } from './strategies/prefetchd.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { inOwnMountNamespace } from './system/sandbox.js';
import { PROGRAMS } from './workloads/index.js';
import type { Workload } from './workloads/workload.js';

const ROUNDS = 3;
const BAR_WIDTH = 24;
const COLUMNS = { cold: 'Cold', prefetchd: 'With prefetchd', warm: 'Warm' };

function sideBySide(comparison: Comparison, workload: Workload): Table {
  const elapsed = Object.keys(COLUMNS).map(
    (strategy) => comparison.estimate(FIGURES.elapsedMs, strategy).value,
  );
  const bytes = Object.keys(COLUMNS).map((strategy) => comparison.runs(strategy)[0].bytes);
  return {
    title: `\n${workload.title}, from a disk with the timing of a cloud volume (median of ${ROUNDS} runs)`,
    head: ['', ...Object.values(COLUMNS)],
    rows: [
      ['Elapsed', ...elapsed.map(formatDuration)],
      ['', ...elapsed.map((ms) => '█'.repeat(Math.ceil((BAR_WIDTH * ms) / Math.max(...elapsed))))],
      ['Read', ...bytes.map((each) => (each === undefined ? NONE : formatSize(each)))],
    ],
  };
}

async function demonstrate(workload: Workload): Promise<void> {
  progress(
    `${workload.title}: prefetchd watches three runs, is restarted, and is timed against cold and warm`,
  );
  const plan = new Plan({
    scenarios: [repeat],
    workloads: [workload.name],
    strategies: [byDefault.name],
    rounds: ROUNDS,
  });
  const samples = [];
  for await (const round of roundsIn(new Session(plan), cloud)) {
    if (round.some(({ error }) => error)) throw new Failure('A run failed. The reason is above.');
    samples.push(...round);
  }
  const comparison = new Comparison(samples);
  console.log(toTerminal(sideBySide(comparison, workload)));
  console.log(
    `prefetchd removed ${percent(comparison.estimate(FIGURES.waitRemoved, byDefault.name).value)} of the wait for the disk.`,
  );
}

await runProgram(() => {
  const choices = PROGRAMS.map(({ name }) => name);
  const given = commandLine(process.argv.slice(2), 'sudo npm run demo -- [--workload NAME]')
    .option('workload', { describe: 'What to run', choices, default: 'eslint', requiresArg: true })
    .parseSync();
  return inOwnMountNamespace(() =>
    demonstrate(PROGRAMS.find(({ name }) => name === [given.workload].flat().at(-1))!),
  );
});
