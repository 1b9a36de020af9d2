import { newState, startDaemon } from '../daemon.js';

function outcomesBetween(before, after) {
  const [files, used, late] = ['files', 'used', 'late'].map(
    (key) => after.prefetch[key] - before.prefetch[key],
  );
  // What is still pending when the workload has ended will never be used.
  return { used, late, wasted: files - used - late, lost: after.events.lost - before.events.lost };
}

/** Runs each workload once under `daemon`, then stops it. */
export async function passUnder(daemon, { stage, workloads, round, record }) {
  for (const workload of workloads) {
    const before = await daemon.status();
    await stage.makeCold(workload, round);
    const sample = await stage.measure(workload);
    const after = await daemon.status();
    // The daemon's lead time covers its whole life, so the last workload carries that of the pass.
    const leadTimeMs = workload === workloads.at(-1) ? after.prefetch.leadTimeMs?.median : undefined;
    record(workload, { ...sample, ...outcomesBetween(before, after), leadTimeMs });
  }
  await daemon.stop();
}

/** Every round starts a daemon on a copy of the trained state, so no round learns from another. */
function restarted(strategy, stateIn) {
  return {
    ...strategy,
    async pass(context) {
      const { sandbox } = context.stage;
      const state = newState(sandbox, stateIn(context.models));
      await passUnder(await startDaemon(sandbox, { state, predictor: strategy.predictor }), context);
    },
  };
}

function afterRuns(name, title, trainingRuns) {
  const strategy = { name, title, trainingRuns, timeAgainstCold: 0.45 };
  return restarted(strategy, (models) => models.afterRuns[trainingRuns]);
}

function withPredictor(predictor, timeAgainstCold) {
  const strategy = {
    name: predictor,
    title: `prefetchd, ${predictor}`,
    predictor,
    trainingRuns: 3,
    timeAgainstCold,
  };
  return restarted(strategy, (models) => models.byPredictor[predictor]);
}

export const byDefault = afterRuns('prefetchd', 'prefetchd', 3);
export const afterOneRun = afterRuns('one-run', 'prefetchd after one run', 1);
export const lastSuccessor = withPredictor('last-successor', 0.8);
export const pcm = withPredictor('pcm', 0.8);
export const publishedEpcm = withPredictor('epcm:jump=false', 0.7);
