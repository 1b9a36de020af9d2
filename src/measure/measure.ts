import { Failure } from '../text/failure.js';
import { formatDuration } from '../text/units.js';
import { type Eviction, Rig } from './rig.js';
import type { Subject } from './subject.js';
import { judge, type Judgement, type Timings } from './verdict.js';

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

async function learn(rig: Rig): Promise<Eviction> {
  await rig.runWatched({ prefetch: false });
  if (rig.model.files.count === 0) throw new Failure('The probe saw the command open no file on storage.');
  await rig.evict();
  await rig.runWatched({ prefetch: false });
  const evicted = await rig.evict({ survey: true });
  await rig.runWatched({ prefetch: true });
  return evicted;
}

export async function measure(
  subject: Subject,
  runs: number,
  say: (text: string) => void,
): Promise<Measurement> {
  const rig = new Rig(subject);
  try {
    say('Attaching the probe...');
    await rig.probe.start();
    say('Learning...');
    const evicted = await learn(rig);
    const before = { ...rig.engine.outcomes.totals };
    const timesMs: Timings = { cold: [], prefetched: [], warm: [] };
    const cold = async () => timesMs.cold.push(await rig.runAlone());
    const prefetched = async () => timesMs.prefetched.push(await rig.runWatched({ prefetch: true }));
    for (let round = 0; round < runs; round++) {
      // Taking turns to go first, since storage with a cache or a burst allowance favours one place.
      for (const run of round % 2 === 0 ? [cold, prefetched] : [prefetched, cold]) {
        await rig.evict();
        await run();
      }
      timesMs.warm.push(await rig.runAlone());
      const times = Object.entries(timesMs).map(
        ([name, all]) => `${name} ${formatDuration((all as number[])[round])}`,
      );
      say(`Round ${round + 1} of ${runs}: ${times.join(', ')}`);
    }
    const { totals } = rig.engine.outcomes;
    const perRun = (key: 'files' | 'bytes') => Math.round((totals[key] - before[key]) / runs);
    return {
      ...judge(timesMs),
      runs,
      timesMs,
      evicted,
      prefetch: { files: perRun('files'), bytes: perRun('bytes') },
      skipped: rig.engine.dispatcher.skips.byReason(),
      lostEvents: rig.probe.stats.lost,
    };
  } finally {
    await rig.close();
  }
}
