// The run that is timed differs from those that were learned.
import { FIGURES } from '../report/comparison.js';
import { Figures, type Finding } from '../report/findings.js';
import { count, percent } from '../report/format.js';
import { cloud, newArguments, type Setting } from '../settings.js';
import { byDefault, epcmAlone, routesAlone } from '../strategies/prefetchd.js';
import { earlierVmtouch } from '../strategies/vmtouch.js';
import { NEW_ARGUMENT, NEW_RELEASE } from '../workloads/changed.js';
import { STARTS } from '../workloads/index.js';
import { FILES_IN_IMAGE, middle, mountPoint, similar, threads } from '../workloads/lists.js';
import { nextNpm } from '../workloads/npm.js';
import { embedding, sharing } from '../workloads/python.js';
import type { Workload } from '../workloads/workload.js';
import { REPEAT_ROUNDS } from './repeated.js';
import { type Scenario, seriesOf } from './scenario.js';

const ROUNDS = 3;

function change(
  name: string,
  setting: Setting,
  workloads: Workload[],
  findings: (figures: Figures) => Finding[],
  rounds = ROUNDS,
): Scenario {
  return {
    name,
    series: seriesOf(setting, workloads, [byDefault, rounds], [earlierVmtouch, 1]),
    findings: ({ runs }) => findings(new Figures(runs, byDefault, earlierVmtouch)),
  };
}

export const newArgument = change(
  'argument',
  newArguments,
  NEW_ARGUMENT,
  (figures) => [figures.waitRemoved(0.9), figures.leastWaitRemoved(0.8), figures.mostBytes(1.15)],
  REPEAT_ROUNDS,
);

export const newRelease = change('release', cloud, NEW_RELEASE, (figures) => [
  figures.waitRemoved(0.8),
  figures.of(nextNpm).waitRemoved(undefined, 'Wait removed for the real pair, npm'),
  figures.leastWaitRemoved(0.6),
  figures.mostBytes(1.3),
]);

export const newMountPoint = change('mount-point', cloud, [mountPoint], (figures) => [
  figures.median(
    `Files prefetched in time or late, of ${FILES_IN_IMAGE} and the list`,
    FIGURES.filesPrefetched,
    count,
    { atLeast: 140 },
  ),
  figures.waitRemoved(undefined, 'Wait removed'),
]);

export const similarPath = change('similar-path', cloud, [similar], (figures) => [
  figures.harm('Slowdown against no daemon'),
]);

export const unorderedThreads = change('threads', cloud, [threads], (figures) => [
  figures.waitRemoved(0.75, 'Wait removed'),
]);

const CASES: [title: string, setting: Setting, workloads: Workload[]][] = [
  ['The same run again', cloud, STARTS],
  ['A new argument', newArguments, NEW_ARGUMENT],
  ['A new release', cloud, NEW_RELEASE],
  ['A new mount point', cloud, [mountPoint]],
  ['A different program under a similar path', cloud, [similar]],
  ['Threads in no fixed order', cloud, [threads]],
  ['A new script that shares libraries', cloud, [sharing]],
  ['A new binary that shares libraries', cloud, [embedding]],
  ['Runs that differ in the middle', cloud, [middle]],
];

/** Which part of the default predictor carries which case. */
export const predictors: Scenario = {
  name: 'predictors',
  series: CASES.flatMap(([, setting, workloads]) =>
    seriesOf(setting, workloads, [byDefault, ROUNDS], [routesAlone, ROUNDS], [epcmAlone, ROUNDS]),
  ),
  findings: () => [],
  table: (runs) => ({
    title: 'Wait removed by each part of the predictor',
    head: ['Case', 'Routes alone', 'EPCM alone', 'Both'],
    rows: CASES.map(([title, setting, workloads]) => [
      title,
      ...[routesAlone, epcmAlone, byDefault].map(({ name }) =>
        percent(
          runs
            .in(setting)
            .of(...workloads)
            .estimate(FIGURES.waitRemoved, name).value,
        ),
      ),
    ]),
  }),
};
