import { chmodSync } from 'node:fs';
import { newState, startDaemon } from './daemon.js';
import { progress, progressOfRun } from './system/progress.js';

/**
 * Teaches the default predictor all `workloads`, mixed, from `runs` cold runs of each. Its daemon prefetches
 * as it learns, as it would for a user. Each of `otherPredictors` watches the same runs in a dry run.
 *
 * Returns state directories, which callers copy and never change: `afterRuns[n]` of the default, and
 * `byPredictor[spec]`; and with `exported`, that name holds the default's model as a file.
 */
export async function train(stage, workloads, { runs, otherPredictors = [], exported = false }) {
  const { sandbox } = stage;
  progress(`Starting prefetchd with an empty model`);
  const [daemon, ...others] = await Promise.all([
    startDaemon(sandbox),
    ...otherPredictors.map((predictor) => startDaemon(sandbox, { predictor, dryRun: true })),
  ]);
  const models = { afterRuns: { [runs]: daemon.state }, byPredictor: {} };
  for (let done = 1; done <= runs; done++) {
    for (const workload of workloads) {
      await stage.makeCold(workload, 0);
      progressOfRun(`training run ${done} of ${runs}`, workload, await stage.measure(workload));
    }
    // Time for the last events to arrive, and what would happen before any further cold run.
    await stage.makeCold(workloads[0], 0);
    if (done < runs) {
      await daemon.checkpoint();
      models.afterRuns[done] = newState(sandbox, daemon.state);
    }
  }
  if (exported) {
    models.exported = `${daemon.state}.model`;
    await daemon.command('model', 'export', models.exported);
    chmodSync(models.exported, 0o644);
  }
  for (const each of [daemon, ...others]) {
    const { predictor, events } = await each.status();
    if (events.lost > 0) progress(`Warning: ${predictor} lost ${events.lost} events while it learned`);
    await each.stop();
  }
  otherPredictors.forEach((spec, index) => (models.byPredictor[spec] = others[index].state));
  return models;
}
