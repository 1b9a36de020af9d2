import { Comparison } from '../report/comparison.js';
import { atLeast, atMost, finding, finePercent, percent, times } from '../report/format.js';

/** Those that take long and decide no target get fewer rounds. */
const ROUNDS = { preload: 2, vmtouch: 5, 'last-successor': 2, pcm: 2, 'epcm:jump=false': 2, prefetchd: 5 };

export function medianRemoved(what, comparison, strategy, limit) {
  return atLeast(what, percent, comparison.waitRemoved(strategy).value, limit);
}

function neverSlower(what, comparison) {
  const { value, workload } = comparison.extreme('greatest', 'slowdown', 'prefetchd');
  return atMost(what, finePercent, value, 0.05, ` (${workload})`);
}

function aheadOfVmtouch(comparison) {
  const { workloads } = comparison;
  const elapsed = (strategy, workload) => comparison.elapsedMs(strategy, workload).value;
  const ahead = workloads.filter((name) => elapsed('prefetchd', name) < elapsed('vmtouch', name)).length;
  const figure = `${ahead} of ${workloads.length}`;
  return finding('Workloads faster than with vmtouch', figure, 'most', ahead > workloads.length / 2);
}

export const compare = {
  name: 'compare',
  series: ({ strategies = Object.keys(ROUNDS), profile = 'cloud' }) =>
    strategies.map((name) => [profile, name, ROUNDS[name] ?? 3]),
  findings({ samples }) {
    const comparison = new Comparison(samples, 'cloud');
    if (!comparison.strategies.includes('prefetchd')) return [];
    const least = comparison.extreme('least', 'waitRemoved', 'prefetchd');
    const most = comparison.extreme('greatest', 'bytesAgainstCold', 'prefetchd');
    return [
      medianRemoved('Wait removed after 3 runs, median', comparison, 'prefetchd', 0.9),
      atLeast('Wait removed after 3 runs, worst', percent, least.value, 0.75, ` (${least.workload})`),
      ...(comparison.strategies.includes('vmtouch') ? [aheadOfVmtouch(comparison)] : []),
      atMost('Bytes read against cold, worst', times, most.value, 1.15, ` (${most.workload})`),
    ];
  },
};

export const oneRun = {
  name: 'one-run',
  series: () => [['cloud', 'one-run', 3]],
  findings: ({ samples }) => [
    medianRemoved('Wait removed after 1 run, median', new Comparison(samples), 'one-run', 0.8),
  ],
};

export const serial = {
  name: 'serial',
  series: () => [['serial', 'prefetchd', 3]],
  findings: ({ samples }) => [neverSlower('Slowdown against no daemon, worst', new Comparison(samples))],
};

export const reordered = {
  name: 'reordered',
  series: () => ['cloud', 'serial'].map((profile) => [`reordered-${profile}`, 'prefetchd', 3]),
  findings: ({ samples }) =>
    ['cloud', 'serial']
      .map((profile) => [profile, new Comparison(samples, `reordered-${profile}`)])
      .filter(([, comparison]) => comparison.workloads.length > 0)
      .map(([profile, comparison]) => neverSlower(`Slowdown on the ${profile} profile, worst`, comparison)),
};
