import { closeSync, openSync, writeFileSync } from 'node:fs';
import { Failure } from '#prefetchd/base/failure.js';
import { manyFiles, measureCosts } from './costs.js';
import { leaveOn } from './leaving-on.js';
import { measure } from './measure.js';
import { type Options, parseOptions } from './options.js';
import { prepare } from './prepare.js';
import { commitOf, describeMachine } from './report/machine.js';
import { type Results, toJson } from './report/results.js';
import { cellsTable, costsTable, summaryTable } from './report/sections.js';
import { toTerminal } from './report/tables.js';
import { Stage } from './stage.js';
import { buildImage } from './storage/image.js';
import { runProgram } from './system/entry.js';
import { progress } from './system/progress.js';
import { PROJECT } from './system/project.js';
import { run } from './system/processes.js';
import { createSandbox, inOwnMountNamespace } from './system/sandbox.js';
import { placeFor } from './workloads/inputs.js';

async function benchmark({ entries, isWhole, rounds, against, json }: Options): Promise<void> {
  const startMs = performance.now();
  const machine = await describeMachine();
  const results: Results = {
    machine,
    against: against && (await commitOf(against)),
    isWhole: false,
    minutes: 0,
    cells: [],
    costs: {},
  };
  function save(): void {
    results.minutes = Math.ceil((performance.now() - startMs) / 60_000);
    writeFileSync(json, toJson(results));
  }

  const stage = new Stage(createSandbox());
  for (const workload of new Set(entries.map((entry) => entry.workload))) {
    results.cells.push(
      ...(await measure(
        stage,
        entries.filter((entry) => entry.workload === workload),
        rounds,
      )),
    );
    save();
  }
  for (const table of [cellsTable(results.cells), summaryTable(results.cells)])
    console.log(toTerminal(table));
  if (isWhole) {
    results.costs = await measureCosts(stage);
    results.isWhole = (await commitOf(PROJECT)) === machine.commit;
    save();
    console.log(toTerminal(costsTable(results)));
  }
  progress(`The results are in ${json}`);
  const failed = results.cells.filter(({ error }) => error).length;
  if (failed > 0) throw new Failure(`${failed} cell(s) failed. The reasons are above.`);
}

await runProgram(() => {
  const options = parseOptions(process.argv.slice(2));
  return inOwnMountNamespace(async () => {
    // Better to refuse the file now than after the first workload.
    if (!options.prepare) closeSync(openSync(placeFor(options.json), 'a'));
    if (options.against) await run([`${options.against}/scripts/setup.sh`, 'build']);
    if (options.leaveOnMinutes) return leaveOn(options.leaveOnMinutes, options);
    await prepare(options.entries);
    if (options.isWhole) await buildImage([manyFiles.layer]);
    if (!options.prepare) await benchmark(options);
  });
});
