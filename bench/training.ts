import { Daemon, killDaemons } from './daemon.js';
import { type Setting, TRAINING_RUNS } from './settings.js';
import type { Stage } from './stage.js';
import type { Learner } from './strategies/strategy.js';
import { progress, progressOfRun } from './system/progress.js';
import { LAST_TRAINING_ROUND, type Workload } from './workloads/workload.js';

const CACHED_RUNS = 2;

async function runCold(stage: Stage, setting: Setting, workloads: Workload[]): Promise<void> {
  const { trainingRuns = TRAINING_RUNS, profile } = setting;
  for (let run = 1; run <= trainingRuns; run++) {
    for (const workload of workloads) {
      const { elapsedMs } = await stage.measure(workload, LAST_TRAINING_ROUND - trainingRuns + run, profile);
      progressOfRun(`${setting.name}: training run ${run} of ${trainingRuns}`, workload.name, elapsedMs);
    }
  }
}

async function runCached(stage: Stage, workloads: Workload[], runs: number): Promise<void> {
  for (let run = 1; run <= runs; run++) for (const workload of workloads) await stage.run(workload);
}

async function stateOf(starting: Promise<Daemon>): Promise<string> {
  const daemon = await starting;
  const { predictor, events } = await daemon.settledStatus();
  if (events.lost > 0) progress(`Warning: ${predictor} lost ${events.lost} events while it learned`);
  await daemon.stop();
  return daemon.state;
}

/**
 * Teaches `learners` all `workloads`, mixed. The first prefetches as it learns, as it would for a user, and
 * the others watch the same runs in a dry run. They must agree on whether they learn from cached runs.
 *
 * Gives each one's state directory, which callers copy and never change. One that failed has a rejected promise.
 */
export async function train(
  stage: Stage,
  setting: Setting,
  workloads: Workload[],
  learners: Learner[],
): Promise<Map<Learner, Promise<string>>> {
  const [{ fromCachedRuns }] = learners;
  progress(
    `${setting.name}: ${learners.length} daemon(s) learn from ${fromCachedRuns ? 'cached' : 'cold'} runs`,
  );
  if (fromCachedRuns) {
    await stage.makeCold(workloads[0], LAST_TRAINING_ROUND, 'instant');
    await runCached(stage, workloads, 1);
  }
  const daemons = learners.map((learner, index) =>
    Daemon.start(stage.sandbox, { ...learner, dryRun: index > 0 }),
  );
  await Promise.allSettled(daemons);
  try {
    await (fromCachedRuns ? runCached(stage, workloads, CACHED_RUNS) : runCold(stage, setting, workloads));
    const states = daemons.map(stateOf);
    await Promise.allSettled(states);
    return new Map(learners.map((learner, index) => [learner, states[index]]));
  } finally {
    await killDaemons();
  }
}
