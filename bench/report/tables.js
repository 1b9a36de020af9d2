// A table is { title, head, rows } of strings.
import Table from 'cli-table3';
import { titleOf } from '../strategies/index.js';
import { count, megabytes, milliseconds, NONE, percent, times, withInterval } from './format.js';

const isBaseline = (strategy) => strategy === 'cold' || strategy === 'warm';

function outcomes(comparison, strategy, workload) {
  const counts = ['used', 'late', 'wasted'].map((field) => comparison.perRound(strategy, field, workload));
  return counts.some(Number.isNaN) ? NONE : counts.map(count).join(' / ');
}

export function findingsTable(findings) {
  const verdict = (met) => (met === undefined ? NONE : met ? 'met' : 'MISSED');
  return {
    title: 'Targets',
    head: ['Scenario', 'Figure', 'Measured', 'Target', 'Verdict'],
    rows: findings.map(({ scenario, what, figure, target, met }) => [
      scenario,
      what,
      figure,
      target,
      verdict(met),
    ]),
  };
}

/** `comparisons` are pairs of a setting's name and its Comparison. */
export function summaryTable(comparisons) {
  const row = (setting, comparison, strategy) => [
    setting,
    titleOf(strategy),
    count(comparison.rounds(strategy).length),
    withInterval(percent, comparison.waitRemoved(strategy)),
    percent(comparison.extreme('least', 'waitRemoved', strategy).value),
    times(comparison.bytesAgainstCold(strategy).value),
    times(comparison.extreme('greatest', 'bytesAgainstCold', strategy).value),
    milliseconds(comparison.perRound(strategy, 'leadTimeMs')),
    outcomes(comparison, strategy),
  ];
  return {
    title: 'Medians over the workloads',
    head: [
      'Setting',
      'Strategy',
      'Rounds',
      'Wait removed',
      'Worst',
      'Bytes read',
      'Worst',
      'Lead time',
      'Used / late / wasted',
    ],
    rows: comparisons.flatMap(([setting, comparison]) =>
      comparison.strategies.filter((name) => !isBaseline(name)).map((name) => row(setting, comparison, name)),
    ),
  };
}

export function workloadTable(title, comparison) {
  const row = (workload, strategy, index) => {
    const figures = isBaseline(strategy)
      ? [NONE, megabytes(comparison.runs(strategy, workload)[0].bytes), NONE]
      : [
          withInterval(percent, comparison.waitRemoved(strategy, workload)),
          times(comparison.bytesAgainstCold(strategy, workload).value),
          outcomes(comparison, strategy, workload),
        ];
    const elapsed = withInterval(count, comparison.elapsedMs(strategy, workload));
    return [index === 0 ? workload : '', titleOf(strategy), elapsed, ...figures];
  };
  return {
    title,
    head: ['Workload', 'Strategy', 'Elapsed, ms', 'Wait removed', 'Bytes read', 'Used / late / wasted'],
    rows: comparison.workloads.flatMap((workload) =>
      comparison.strategies.map((strategy, index) => row(workload, strategy, index)),
    ),
  };
}

export function toTerminal({ title, head, rows }) {
  const table = new Table({ head, style: { head: [], border: [], compact: true } });
  table.push(...rows);
  return `${title}\n${table.toString()}\n`;
}

export function toMarkdown({ head, rows }) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [head, head.map(() => '---'), ...rows].map(line).join('\n');
}
