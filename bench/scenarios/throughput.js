import { basename } from 'node:path';
import { callApart } from '../core/apart.js';
import { atLeast, count } from '../report/format.js';
import { median } from '../report/statistics.js';

const REPLAYS = 3;

export const throughput = {
  name: 'throughput',
  needsTrace: true,
  seconds: 25,

  async measure({ options }) {
    const result = await callApart('replay.js', 'replay', options.trace, options.rounds ?? REPLAYS);
    return { trace: basename(options.trace), ...result };
  },

  findings({ trace, replays }) {
    const rate = median(replays.map(({ handled, cpuMs }) => (1000 * handled) / cpuMs));
    const note = ` (${count(replays[0].handled)} events of ${trace})`;
    return [atLeast('Events decoded, learned and planned per CPU second', count, rate, 200_000, note)];
  },
};
