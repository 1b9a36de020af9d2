// The same run again, under a daemon that has watched it wait.
import { FIGURES } from '../report/comparison.js';
import { Figures, type Finding } from '../report/findings.js';
import { times } from '../report/format.js';
import { cloud, data, lazy, serial, type Setting, sshfs } from '../settings.js';
import { byDefault } from '../strategies/prefetchd.js';
import { vmtouch } from '../strategies/vmtouch.js';
import { PROGRAMS, STARTS } from '../workloads/index.js';
import { sqlite, weights } from '../workloads/large-files.js';
import { LOOKUPS } from '../workloads/lookups.js';
import { sympy } from '../workloads/python.js';
import { serialDisk } from './harm.js';
import { type Scenario, seriesOf } from './scenario.js';

/** The time of a program that is mostly CPU varies from run to run by more than the wait that is left. */
export const REPEAT_ROUNDS = 5;

export const repeat: Scenario = {
  name: 'repeat',
  tracked: true,
  series: seriesOf(cloud, PROGRAMS, [byDefault, REPEAT_ROUNDS], [vmtouch, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, byDefault, vmtouch);
    return [figures.waitRemoved(0.93), figures.leastWaitRemoved(0.85), figures.mostBytes(1.15)];
  },
};

export const repeatLazy: Scenario = {
  name: 'repeat-lazy',
  series: seriesOf(lazy, STARTS, [byDefault, 1]),
  findings: ({ runs }) => [new Figures(runs, byDefault).waitRemoved()],
};

export const overSshfs: Scenario = {
  name: 'sshfs',
  series: seriesOf(sshfs, [sympy], [byDefault, 1]),
  findings: ({ runs }) => [new Figures(runs, byDefault).waitRemoved(undefined, 'Wait removed')],
};

export const estimate: Scenario = {
  name: 'estimate',
  series: [
    ...seriesOf(cloud, PROGRAMS, [byDefault, REPEAT_ROUNDS]),
    ...seriesOf(data, [...LOOKUPS, weights, sqlite], [byDefault, 2]),
    ...[...repeatLazy.series!, ...serialDisk.series!],
  ],
  findings({ runs }) {
    const figures = new Figures(runs.in(cloud, data), byDefault);
    const rangeIn = (setting: Setting): Finding => {
      const [least, greatest] = (['least', 'greatest'] as const).map((which) =>
        runs.in(setting).extreme(which, FIGURES.claimAgainstSaving, byDefault.name),
      );
      const note = `${greatest.workload}; least ${times(least.value)}, ${least.workload}`;
      return {
        what: `The same on the ${setting.profile} profile`,
        format: times,
        value: greatest.value,
        note,
      };
    };
    return [
      figures.worst('Claimed saving against measured, least', FIGURES.claimAgainstSaving, times, {
        atLeast: 0.67,
      }),
      figures.worst('The same, greatest', FIGURES.claimAgainstSaving, times, { atMost: 1.5 }),
      ...[lazy, serial].map(rangeIn),
    ];
  },
};
