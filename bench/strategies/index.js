import { baselines } from './baselines.js';
import { afterOneRun, byDefault, lastSuccessor, pcm, publishedEpcm } from './prefetchd.js';
import { preload } from './preload.js';
import { imported, warmCommand } from './travelling.js';
import { vmtouch } from './vmtouch.js';

/**
 * In the order of the tables. A strategy has:
 * - `name`, `title`, and `pass(context)`, which runs every workload once and records the runs;
 * - what it needs: Debian `packages`, `trainingRuns`, a `predictor`, `needsExport`;
 * - `prepare(context)`, called once, and `whileWarm(context)`, called after each warm baseline run;
 * - `timeAgainstCold` and `preparationAgainstCold`, which only feed the estimate of how long it all takes.
 */
export const STRATEGIES = [
  baselines,
  preload,
  vmtouch,
  lastSuccessor,
  pcm,
  publishedEpcm,
  byDefault,
  afterOneRun,
  imported,
  warmCommand,
];

export function titleOf(name) {
  return STRATEGIES.find((strategy) => strategy.name === name)?.title ?? name;
}

/** A name's place in the tables; `warm` follows `cold`. */
export function rankOf(name) {
  return name === 'warm' ? 0.5 : STRATEGIES.findIndex((strategy) => strategy.name === name);
}
