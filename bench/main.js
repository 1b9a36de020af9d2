import { Failure } from '../dist/base/failure.js';
import { formatDuration } from '../dist/base/units.js';
import { killDaemons } from './daemon.js';
import { parseOptions } from './options.js';
import { Plan } from './plan.js';
import { describeMachine, mergeResults } from './report/results.js';
import { comparisonsOf, summaryOf, targetsOf } from './report/sections.js';
import { toTerminal } from './report/tables.js';
import { Session } from './session.js';
import { install } from './system/apt.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { inOwnMountNamespace } from './system/sandbox.js';

/** A scenario keeps the runs of its own strategies, and the baselines of the same rounds. */
function samplesFor(series, samples) {
  return samples.filter(({ setting, strategy, round }) =>
    series.some(
      (each) =>
        each.setting === setting &&
        round <= each.rounds &&
        ['cold', 'warm', each.strategy.name].includes(strategy),
    ),
  );
}

async function measureAll(plan) {
  const session = new Session(plan);
  const machine = await describeMachine();
  const results = {};

  function keep({ name }, result) {
    results[name] = { machine, ...results[name], ...result };
    mergeResults(plan.options.json, { [name]: results[name] });
  }

  /** One scenario's failure need not cost the others' results. */
  async function attempt(scenarios, measure) {
    try {
      await measure();
    } catch (error) {
      console.error(error instanceof Failure ? error.message : error);
      for (const scenario of scenarios) keep(scenario, { error: error.message });
      // A daemon left running would help, or hinder, whatever is measured next.
      await killDaemons();
    }
  }

  const samples = [];
  for (const setting of plan.comparisons.keys()) {
    const sharing = plan.scenarios.filter((scenario) =>
      plan.seriesOf(scenario).some((each) => each.setting === setting),
    );
    await attempt(sharing, async () => {
      for await (const round of session.compare(setting)) {
        samples.push(...round);
        for (const scenario of sharing)
          keep(scenario, { samples: samplesFor(plan.seriesOf(scenario), samples) });
      }
    });
  }
  for (const scenario of plan.scenarios.filter(({ measure }) => measure)) {
    progress(`Scenario ${scenario.name}`);
    await attempt([scenario], async () => keep(scenario, await scenario.measure(session)));
  }
  return results;
}

async function benchmark(options) {
  const possible = options.scenarios.filter(({ needsTrace }) => options.trace || !needsTrace);
  if (possible.length < options.scenarios.length)
    progress('Leaving out throughput, which needs --trace FILE');
  const plan = new Plan(possible, options);
  progress(`Scenarios: ${plan.scenarios.map(({ name }) => name).join(', ')}`);
  progress(`Estimate: ${formatDuration(plan.estimatedSeconds() * 1000)}, and more if images must be built`);
  await install(plan.packages());
  const results = await measureAll(plan);

  const comparisons = comparisonsOf(results);
  const tables = [...comparisons.map(({ details }) => details), summaryOf(comparisons), targetsOf(results)];
  for (const table of tables.filter(({ rows }) => rows.length > 0)) console.log(toTerminal(table));
  progress(`The results are in ${options.json}`);
  const failed = Object.keys(results).filter((name) => results[name].error);
  if (failed.length > 0) throw new Failure(`Did not finish: ${failed.join(', ')}. The reasons are above.`);
}

await runProgram(() => {
  const options = parseOptions(process.argv.slice(2));
  return inOwnMountNamespace(() => benchmark(options));
});
