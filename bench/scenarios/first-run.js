import { Comparison } from '../report/comparison.js';
import { finding, percent } from '../report/format.js';
import { medianRemoved } from './speed.js';

function scenario(name, series, what, limit) {
  return {
    name,
    series: () => [series],
    findings: ({ samples }) => [medianRemoved(what, new Comparison(samples), series[1], limit)],
  };
}

export const imported = scenario(
  'import',
  ['cloud', 'imported', 3],
  'Wait removed on a new image, median',
  0.85,
);
export const warm = scenario(
  'warm',
  ['cloud', 'warm-command', 3],
  'Wait removed, with start-up, median',
  0.8,
);
export const container = scenario(
  'container',
  ['container', 'one-run', 3],
  'Wait removed in the second container, median',
  0.8,
);

export const sshfs = {
  name: 'sshfs',
  series: () => [['sshfs', 'prefetchd', 2]],
  findings: ({ samples }) => [
    finding('Wait removed after 3 runs', percent(new Comparison(samples).waitRemoved('prefetchd').value)),
  ],
};
