import { BadInput, Failure } from '#prefetchd/base/failure.js';
import { measureAll } from './measurement.js';
import { parseOptions } from './options.js';
import { Plan } from './plan.js';
import { commitOf, describeMachine } from './report/machine.js';
import { mergeResults, type Results } from './report/results.js';
import { detailsOf, ownTablesOf, targetsOf } from './report/sections.js';
import { toTerminal } from './report/tables.js';
import { install } from './system/apt.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { inOwnMountNamespace } from './system/sandbox.js';

async function prepare(plan: Plan): Promise<void> {
  await install(plan.packages);
  for (const disk of plan.disks) await disk.build();
}

async function benchmark(plan: Plan, json: string): Promise<void> {
  progress(`Scenarios: ${plan.scenarios.map(({ name }) => name).join(', ')}`);
  await prepare(plan);
  const machine = await describeMachine();
  const otherCommit = plan.options.against && (await commitOf(plan.options.against));
  const results: Results = {};
  const samples = await measureAll(plan, (scenario, outcome) => {
    const result = { machine, against: plan.otherCheckoutFor(scenario) && otherCommit, ...outcome };
    results[scenario.name] = result;
    mergeResults(json, { [scenario.name]: result });
  });

  for (const table of [...detailsOf(samples), ...ownTablesOf(results), targetsOf(results)])
    if (table.rows.length > 0) console.log(toTerminal(table));
  progress(`The results are in ${json}`);
  const failed = Object.keys(results).filter((name) => results[name]?.error);
  if (failed.length > 0) throw new Failure(`Did not finish: ${failed.join(', ')}. The reasons are above.`);
}

await runProgram(() => {
  const options = parseOptions(process.argv.slice(2));
  const plan = new Plan(options);
  if (plan.scenarios.length === 0) {
    throw new BadInput('No run of the chosen scenarios matches those options. Name others with --scenario.');
  }
  return inOwnMountNamespace(() => (options.prepare ? prepare(plan) : benchmark(plan, options.json)));
});
