import { formatDuration, formatSize } from '../dist/base/units.js';
import { commandLine } from './options.js';
import { Plan } from './plan.js';
import { Comparison } from './report/comparison.js';
import { NONE, percent } from './report/format.js';
import { toTerminal } from './report/tables.js';
import { Session } from './session.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { inOwnMountNamespace } from './system/sandbox.js';
import { WORKLOADS } from './workloads/index.js';

const ROUNDS = 3;
const BAR_WIDTH = 24;
const COLUMNS = { cold: 'Cold', prefetchd: 'With prefetchd', warm: 'Warm' };

function sideBySide(comparison, workload) {
  const elapsed = Object.keys(COLUMNS).map((strategy) => comparison.elapsedMs(strategy).value);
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

async function demonstrate(workload) {
  progress(
    `${workload.title}: prefetchd watches three runs, is restarted, and is timed against cold and warm`,
  );
  const plan = new Plan([{ series: () => [['cloud', 'prefetchd', ROUNDS]] }], { workloads: [workload] });
  const samples = [];
  for await (const round of new Session(plan).compare('cloud')) samples.push(...round);
  const comparison = new Comparison(samples);
  console.log(toTerminal(sideBySide(comparison, workload)));
  console.log(
    `prefetchd removed ${percent(comparison.waitRemoved('prefetchd').value)} of the wait for the disk.`,
  );
}

await runProgram(() => {
  const choices = WORKLOADS.map(({ name }) => name);
  const given = commandLine(process.argv.slice(2), 'sudo npm run demo -- [--workload NAME]')
    .option('workload', { describe: 'What to run', choices, default: 'eslint', requiresArg: true })
    .parseSync();
  return inOwnMountNamespace(() =>
    demonstrate(WORKLOADS.find(({ name }) => name === [given.workload].flat().at(-1))),
  );
});
