// The first start on a new machine, where the prefetcher has never seen the program wait.
import { Figures } from '../report/findings.js';
import { milliseconds } from '../report/format.js';
import { cloud, container, lazy, rebuilt } from '../settings.js';
import { pack } from '../strategies/pack.js';
import { byDefault, imported, taughtCached } from '../strategies/prefetchd.js';
import { coldVmtouch } from '../strategies/vmtouch.js';
import { warmCommand } from '../strategies/warm.js';
import { eslint } from '../workloads/eslint.js';
import { STARTS } from '../workloads/index.js';
import { npm } from '../workloads/npm.js';
import { scipy } from '../workloads/python.js';
import { type Scenario, seriesOf } from './scenario.js';

export const packed: Scenario = {
  name: 'pack',
  series: seriesOf(cloud, STARTS, [pack, 3], [coldVmtouch, 2]),
  findings({ runs }) {
    const figures = new Figures(runs, pack, coldVmtouch);
    return [figures.waitRemoved(0.85), figures.leastWaitRemoved(0.75), figures.mostBytes(1.15)];
  },
};

/** One round, since a cold run takes half a minute, nearly all of it the disk's fixed latency. */
export const packedLazy: Scenario = {
  name: 'pack-lazy',
  series: seriesOf(lazy, STARTS, [pack, 1], [coldVmtouch, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, pack, coldVmtouch);
    return [figures.waitRemoved(0.9), figures.mostBytes(1.15)];
  },
};

export const cachedRuns: Scenario = {
  name: 'taught-cached',
  series: seriesOf(cloud, [...STARTS, npm], [taughtCached, 2]),
  findings({ runs }) {
    const figures = new Figures(runs, taughtCached);
    return [figures.waitRemoved(0.88), figures.leastWaitRemoved(0.75)];
  },
};

export const importedModel: Scenario = {
  name: 'import',
  series: seriesOf(rebuilt, STARTS, [imported, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, imported);
    return [
      figures.waitRemoved(0.85, 'Wait removed once the import is done, median'),
      figures.median('The import itself, with Node in memory', (run) => Number(run.importMs), milliseconds),
    ];
  },
};

export const warm: Scenario = {
  name: 'warm',
  series: seriesOf(cloud, STARTS, [warmCommand, 1]),
  findings: ({ runs }) => [
    new Figures(runs, warmCommand).waitRemoved(0.8, 'Wait removed with Node in memory, median'),
  ],
};

export const secondContainer: Scenario = {
  name: 'container',
  series: seriesOf(container, [scipy, eslint], [byDefault, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, byDefault);
    return [figures.waitRemoved(0.8), figures.mostBytes(1.15)];
  },
};
