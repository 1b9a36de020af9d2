// Waits for lookups, and for the pages of large files.
import { type Comparison, FIGURES } from '../report/comparison.js';
import { Figures, type Finding } from '../report/findings.js';
import { points, times } from '../report/format.js';
import { data } from '../settings.js';
import { PROFILES } from '../storage/storage.js';
import { pack } from '../strategies/pack.js';
import { byDefault } from '../strategies/prefetchd.js';
import { lookupsVmtouch, vmtouch } from '../strategies/vmtouch.js';
import { sqlite, weights, WEIGHTS_BYTES } from '../workloads/large-files.js';
import { LOOKUPS } from '../workloads/lookups.js';
import { type Scenario, seriesOf } from './scenario.js';

const LINK_MS = WEIGHTS_BYTES / (PROFILES.cloud.megabytesPerSecond * 1000);

function packBehindDaemon(runs: Comparison): Finding {
  const [daemon, packed] = [byDefault, pack].map((strategy) => new Figures(runs, strategy).waitRemoved());
  return {
    what: 'Wait removed by the daemon, less that by a pack',
    format: points,
    value: daemon.value - packed.value,
    note: `pack ${packed.format(packed.value)}`,
    atMost: 0.1,
  };
}

export const lookups: Scenario = {
  name: 'lookups',
  series: seriesOf(data, LOOKUPS, [byDefault, 3], [pack, 3], [lookupsVmtouch, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, byDefault, lookupsVmtouch);
    return [figures.waitRemoved(0.8), figures.leastWaitRemoved(0.5), packBehindDaemon(runs)];
  },
};

export const mappedWeights: Scenario = {
  name: 'weights',
  series: seriesOf(data, [weights], [byDefault, 2], [pack, 2], [vmtouch, 1]),
  findings: ({ runs }) => [
    new Figures(runs, byDefault, vmtouch).median(
      "Time against the link's for those bytes",
      (run) => run.elapsedMs / LINK_MS,
      times,
      { atMost: 1.2 },
    ),
    packBehindDaemon(runs),
  ],
};

export const scatteredPages: Scenario = {
  name: 'sqlite',
  series: seriesOf(data, [sqlite], [byDefault, 3], [pack, 3], [vmtouch, 1]),
  findings({ runs }) {
    const figures = new Figures(runs, byDefault, vmtouch);
    return [
      figures.median('Time against cold', FIGURES.timeAgainstCold, times, { atMost: 0.25 }),
      figures.median('Bytes against cold', FIGURES.bytesAgainstCold, times, { atMost: 1.15 }),
      packBehindDaemon(runs),
    ];
  },
};
