import { Failure } from '../../base/failure.js';
import { formatDuration } from '../../base/units.js';
import type { Config } from '../../config/config.js';
import { type Eviction, Experiment } from './experiment.js';
import type { Subject } from '../process/subject.js';
import { judge, type Judgement, type Timings } from './judgement.js';

/** One to find the command's files, and two from a cold cache, the only kind that shows which pages it uses. */
export const LEARNING_RUNS = 3;
export const RUNS_PER_ROUND = 3;

export interface Measurement extends Judgement {
  runs: number;
  timesMs: Timings;
  evicted: Eviction;
  /** The means of the prefetched runs. */
  prefetch: { files: number; bytes: number };
  /** Over all runs: why predicted files were not read, and how many events the probe lost. */
  skipped: Record<string, number>;
  lostEvents: number;
}

async function learn(experiment: Experiment): Promise<Eviction> {
  await experiment.runWatched({ prefetch: false });
  if (experiment.model.files.count === 0)
    throw new Failure('The probe saw the command open no file on storage that the configuration allows.');
  await experiment.evict();
  await experiment.runWatched({ prefetch: false });
  const evicted = await experiment.evict({ survey: true });
  await experiment.runWatched({ prefetch: true });
  return evicted;
}

export async function measure(
  subject: Subject,
  config: Config,
  runs: number,
  say: (text: string) => void,
): Promise<Measurement> {
  const experiment = new Experiment(subject, config);
  const { engine, probe } = experiment.pipeline;
  try {
    say('Attaching the probe...');
    await probe.start();
    say('Learning...');
    const evicted = await learn(experiment);
    const before = { ...engine.outcomes.totals };
    const timesMs: Timings = { cold: [], prefetched: [], warm: [] };
    const cold = async () => timesMs.cold.push(await experiment.runAlone());
    const prefetched = async () => timesMs.prefetched.push(await experiment.runWatched({ prefetch: true }));
    for (let round = 0; round < runs; round++) {
      // Taking turns to go first, since storage with a cache or a burst allowance favours one place.
      for (const run of round % 2 === 0 ? [cold, prefetched] : [prefetched, cold]) {
        await experiment.evict();
        await run();
      }
      timesMs.warm.push(await experiment.runAlone());
      const times = Object.entries(timesMs).map(
        ([name, all]) => `${name} ${formatDuration((all as number[])[round])}`,
      );
      say(`Round ${round + 1} of ${runs}: ${times.join(', ')}`);
    }
    const { totals } = engine.outcomes;
    const perRun = (key: 'files' | 'bytes') => Math.round((totals[key] - before[key]) / runs);
    return {
      ...judge(timesMs),
      runs,
      timesMs,
      evicted,
      prefetch: { files: perRun('files'), bytes: perRun('bytes') },
      skipped: engine.tickets.skips.byReason(),
      lostEvents: probe.stats.lost,
    };
  } finally {
    await experiment.close();
  }
}
