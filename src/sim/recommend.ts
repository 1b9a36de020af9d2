import { formatDuration } from '../base/units.js';
import { DEFAULT_PREDICTOR } from '../engine/model/registry.js';
import { formatPercent } from './figures.js';
import { type ColdStart, ratio, type Result, type Trial } from './results.js';

/** A smaller gain is not worth running a daemon for. */
const LEAST_GAIN = 0.01;
/** Without times, a wasted prefetch is charged as this much of a miss. */
const WASTE_COST = 0.5;

/** The default is kept unless another does better by more than the estimate can tell. */
const LEAST_ADVANTAGE = 0.03;

export function recommendForColdStart({ results, waitMs }: ColdStart) {
  const merit = ({ predictor, waitRemoved }: ColdStart['results'][number]) =>
    waitRemoved + (predictor === DEFAULT_PREDICTOR ? LEAST_ADVANTAGE : 0);
  const [best] = results
    .filter(({ waitRemoved }) => waitRemoved >= LEAST_GAIN)
    .sort((a, b) => merit(b) - merit(a));
  if (!best)
    return {
      predictor: 'none',
      reason: `No predictor removes even ${100 * LEAST_GAIN}% of the wait of a later cold start.`,
    };
  return {
    predictor: best.predictor,
    reason: `It removes an estimated ${formatPercent(best.waitRemoved)} of the ${formatDuration(waitMs)} that a later cold start would wait. Prefetching costs no CPU here, so expect somewhat less.`,
  };
}

/** Judges under one policy, by the mean gain over the cache sizes. Among equals the first wins. */
export function recommend(trials: readonly Trial[], results: readonly Result[]) {
  const { policy } = trials.find(({ run }) => run) ?? trials[0];
  const gains = new Map<string, number[]>();
  trials.forEach(({ run, predictor, baseline }, i) => {
    const { waitRemoved, misses, prefetch } = results[i];
    if (!run || results[i].policy !== policy) return;
    const gain =
      waitRemoved ?? ratio(baseline.misses - misses - WASTE_COST * prefetch.wasted, baseline.misses);
    gains.set(predictor, [...(gains.get(predictor) ?? []), gain]);
  });
  const [best] = [...gains]
    .map(([predictor, all]) => ({
      predictor,
      sizes: all.length,
      gain: all.reduce((a, b) => a + b) / all.length,
    }))
    .sort((a, b) => b.gain - a.gain);
  const cost =
    results[0].waitRemoved === null ? 'the misses, net of half a miss for each wasted prefetch' : 'the wait';
  if (!best) return { predictor: 'none', reason: 'No other predictor was simulated.' };
  if (best.gain < LEAST_GAIN)
    return { predictor: 'none', reason: `No predictor removes even ${100 * LEAST_GAIN}% of ${cost}.` };
  const mean = best.sizes > 1 ? `, averaged over ${best.sizes} cache sizes` : '';
  return {
    predictor: best.predictor,
    reason: `It removes an estimated ${formatPercent(best.gain)} of ${cost}${mean}.`,
  };
}
