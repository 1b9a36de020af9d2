import { basename } from 'node:path';
import { callApart, type ResultOf } from '../core/apart.js';
import { count } from '../report/format.js';
import { median } from '../report/statistics.js';
import type { Scenario } from './scenario.js';

const REPLAYS = 3;

export const throughput: Scenario<ResultOf<'replay'> & { trace: string }> = {
  name: 'throughput',
  ownCheckoutOnly: true,

  async measure({ plan: { options } }) {
    const trace = options.trace!;
    return { trace: basename(trace), ...(await callApart('replay', trace, options.rounds ?? REPLAYS)) };
  },

  findings: ({ data: { trace, replays } }) => [
    {
      what: 'Events handled per second of CPU',
      format: count,
      value: median(replays.map(({ handled, cpuMs }) => (1000 * handled) / cpuMs)),
      note: trace,
      atLeast: 200_000,
    },
  ],
};
