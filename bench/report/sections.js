import { SCENARIOS } from '../scenarios/index.js';
import { SETTINGS } from '../settings.js';
import { rankOf } from '../strategies/index.js';
import { Comparison } from './comparison.js';
import { finding } from './format.js';
import { findingsTable, summaryTable, workloadTable } from './tables.js';

function measured(results) {
  return SCENARIOS.filter(({ name }) => results[name]).map((scenario) => [scenario, results[scenario.name]]);
}

export function targetsOf(results) {
  const findings = measured(results).flatMap(([scenario, result]) => {
    const own = result.error
      ? [finding('Did not finish', 'failed', undefined, false)]
      : scenario.findings(result);
    return own.map((each) => ({ scenario: scenario.name, ...each }));
  });
  return findingsTable(findings);
}

/** One for each setting of each scenario that timed workloads. */
export function comparisonsOf(results) {
  return measured(results).flatMap(([{ name }, { samples = [] }]) => {
    const ordered = samples.toSorted((a, b) => rankOf(a.strategy) - rankOf(b.strategy));
    return [...new Set(samples.map((sample) => sample.setting))].map((setting) => {
      const comparison = new Comparison(ordered, setting);
      const title = `${name}: ${SETTINGS[setting].title}`;
      return { scenario: name, setting, comparison, details: workloadTable(title, comparison) };
    });
  });
}

export function summaryOf(comparisons) {
  return summaryTable(comparisons.map(({ setting, comparison }) => [setting, comparison]));
}
