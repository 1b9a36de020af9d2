import { SCENARIOS } from '../scenarios/index.js';
import type { Scenario } from '../scenarios/scenario.js';
import { OTHER_CHECKOUT } from '../strategies/strategy.js';
import { BASELINES, Comparison, FIGURES, type Sample } from './comparison.js';
import { type Finding, verdictOn } from './findings.js';
import { count, megabytes, NONE, percent, times, withInterval } from './format.js';
import type { Result, Results } from './results.js';
import type { Table } from './tables.js';

function measured(results: Results): [Scenario, Result][] {
  return SCENARIOS.flatMap((scenario) => {
    const result = results[scenario.name];
    return result ? [[scenario, result]] : [];
  });
}

/** The baselines, and the other checkout's runs under the names of this one's. */
function samplesOfOther(samples: Sample[]): Sample[] {
  return samples
    .filter(({ strategy }) => BASELINES.includes(strategy) || strategy.endsWith(OTHER_CHECKOUT))
    .map((sample) => ({ ...sample, strategy: sample.strategy.replace(OTHER_CHECKOUT, '') }));
}

function findingsOfOther(scenario: Scenario, { samples, other }: Result): Finding[] {
  if (!samples && other === undefined) return [];
  return scenario.findings({ runs: new Comparison(samplesOfOther(samples ?? [])), data: other });
}

function targetOf({ format, atLeast, atMost }: Finding): string {
  if (atLeast !== undefined) return `≥ ${format(atLeast)}`;
  return atMost === undefined ? NONE : `≤ ${format(atMost)}`;
}

function rowsOf(scenario: Scenario, result: Result): string[][] {
  if (result.error) return [[scenario.name, 'Did not finish', NONE, NONE, NONE, NONE, 'not measured']];
  const others = findingsOfOther(scenario, result);
  return scenario
    .findings({ data: result.data, other: result.other, runs: new Comparison(result.samples ?? []) })
    .map((finding, index) => {
      const { what, format, value, note, rival } = finding;
      const other = others.find((each) => each.what === what)?.value ?? NaN;
      const ratio = value > 0 && other > 0 ? ` (${times(value / other)})` : '';
      return [
        index === 0 ? scenario.name : '',
        what,
        note ? `${format(value)} (${note})` : format(value),
        format(rival),
        format(other) + ratio,
        targetOf(finding),
        verdictOn(finding) ?? NONE,
      ];
    });
}

export function targetsOf(results: Results): Table {
  return {
    title: 'Targets',
    head: ['Scenario', 'Figure', 'Measured', 'vmtouch', 'Other checkout', 'Target', 'Verdict'],
    rows: measured(results).flatMap(([scenario, result]) => rowsOf(scenario, result)),
  };
}

/** The tables that scenarios make for themselves. */
export function ownTablesOf(results: Results): Table[] {
  return measured(results).flatMap(([{ table }, { samples = [], error }]) =>
    table && !error ? [table(new Comparison(samples))] : [],
  );
}

function rowOfRuns(runs: Comparison, workload: string, strategy: string): string[] {
  const estimate = (figure: keyof typeof FIGURES) => runs.estimate(FIGURES[figure], strategy, workload);
  const counted = (field: keyof Sample) =>
    runs.estimate((run) => Number(run[field]), strategy, workload).value;
  const common = [strategy === 'cold' ? workload : '', strategy, withInterval(count, estimate('elapsedMs'))];
  if (BASELINES.includes(strategy)) return [...common, NONE, megabytes(counted('bytes')), NONE, NONE];
  const outcomes = (['files', 'used', 'late', 'wasted'] as const).map(counted);
  return [
    ...common,
    withInterval(percent, estimate('waitRemoved')),
    times(estimate('bytesAgainstCold').value),
    outcomes.some(Number.isNaN) ? NONE : outcomes.map(count).join(' / '),
    count(counted('savedMs')),
  ];
}

/** Every workload under every strategy, a table for each setting. */
export function detailsOf(samples: Sample[]): Table[] {
  const all = new Comparison(samples.filter(({ error }) => !error));
  return all.settings.map((name) => {
    const runs = all.in({ name });
    return {
      title: `Setting ${name}`,
      head: [
        'Workload',
        'Strategy',
        'Elapsed, ms',
        'Wait removed',
        'Bytes',
        'Files / used / late / wasted',
        'Claimed, ms',
      ],
      rows: runs.workloads.flatMap((workload) =>
        [...BASELINES, ...runs.strategies]
          .filter((strategy) => runs.runs(strategy, workload).length > 0)
          .map((strategy) => rowOfRuns(runs, workload, strategy)),
      ),
    };
  });
}
