// Cases in which prefetching can only lose, or has little room to win.
import { FIGURES } from '../report/comparison.js';
import { Figures } from '../report/findings.js';
import { mebibytes } from '../report/format.js';
import { cloud, MISLED, serial } from '../settings.js';
import { byDefault } from '../strategies/prefetchd.js';
import { eslint } from '../workloads/eslint.js';
import { MIB } from '../workloads/inputs.js';
import { afterDirect, afterHead } from '../workloads/misleading.js';
import { REORDERED } from '../workloads/reordered.js';
import { grep } from '../workloads/search.js';
import { parallelMake } from '../workloads/toolchain.js';
import { type Scenario, seriesOf } from './scenario.js';

export const misled: Scenario = {
  name: 'misled',
  series: MISLED.flatMap((setting) =>
    seriesOf(setting, [afterHead, afterDirect], [byDefault, setting.profile === 'cloud' ? 9 : 1]),
  ),
  findings({ runs }) {
    const extraBytes = (what: string, workload: { name: string }) => ({
      what: `Bytes beyond no daemon's, ${what}, worst profile`,
      format: mebibytes,
      value: Math.max(
        ...runs.settings.map(
          (name) => runs.in({ name }).estimate(FIGURES.extraBytes, byDefault.name, workload.name).value,
        ),
      ),
      atMost: 8 * MIB,
    });
    return [
      extraBytes('head after cat', afterHead),
      extraBytes('O_DIRECT', afterDirect),
      ...MISLED.map((setting) =>
        new Figures(runs.in(setting), byDefault).harm(`Slowdown of the next program, ${setting.profile}`),
      ),
    ];
  },
};

export const serialDisk: Scenario = {
  name: 'serial',
  series: seriesOf(serial, [grep, eslint, parallelMake], [byDefault, 1]),
  findings: ({ runs }) => [new Figures(runs, byDefault).harm()],
};

export const reordered: Scenario = {
  name: 'reordered',
  series: [cloud, serial].flatMap((setting) => seriesOf(setting, REORDERED, [byDefault, 2])),
  findings: ({ runs }) =>
    [cloud, serial].map((setting) =>
      new Figures(runs.in(setting), byDefault).harm(`Slowdown against no daemon, ${setting.profile}`),
    ),
};
