import { Failure, messageOf } from '#prefetchd/base/failure.js';
import { killDaemons } from './daemon.js';
import type { Plan } from './plan.js';
import { BASELINES, type Sample } from './report/comparison.js';
import type { Result } from './report/results.js';
import { roundsIn } from './rounds.js';
import type { Scenario, Series } from './scenarios/scenario.js';
import { Session } from './session.js';
import { progress } from './system/progress.js';
import { PROJECT } from './system/project.js';

type Outcome = Omit<Result, 'machine' | 'against'>;
type Keep = (scenario: Scenario, outcome: Outcome) => void;

/** A scenario's own runs among `all`, with the baselines of the same rounds, and why they are not enough. */
export function outcomeOf(series: Series[], all: Sample[]): Outcome {
  const runsOf = ({ setting, workloads, rounds }: Series, strategies: string[]) =>
    all.filter(
      (sample) =>
        sample.setting === setting.name &&
        sample.round <= rounds &&
        strategies.includes(sample.strategy) &&
        workloads.some(({ name }) => name === sample.workload),
    );
  const own = new Set(series.flatMap((each) => runsOf(each, [...BASELINES, each.strategy.name])));
  const samples = all.filter((sample) => own.has(sample));
  const whole = series.every(
    (each) => runsOf(each, [each.strategy.name]).length >= each.rounds * each.workloads.length,
  );
  return {
    samples,
    error: samples.find(({ error }) => error)?.error ?? (whole ? undefined : 'Some rounds were not run.'),
  };
}

/** Gives the message of the failure, if there is one. One scenario's need not cost the others their results. */
async function attempt(work: () => Promise<void>): Promise<string | undefined> {
  try {
    await work();
    return undefined;
  } catch (error) {
    console.error(error instanceof Failure ? error.message : error);
    // A daemon left running would help, or hinder, whatever is measured next.
    await killDaemons();
    return messageOf(error);
  }
}

/** Hands each scenario's outcome to `keep` whenever it has grown. Gives every timed run. */
export async function measureAll(plan: Plan, keep: Keep): Promise<Sample[]> {
  const session = new Session(plan);
  const samples: Sample[] = [];
  for (const setting of plan.settings) {
    const sharing = plan.scenarios.filter((scenario) =>
      plan.seriesOf(scenario).some((each) => each.setting === setting),
    );
    const error = await attempt(async () => {
      for await (const round of roundsIn(session, setting)) {
        samples.push(...round);
        for (const scenario of sharing) keep(scenario, outcomeOf(plan.seriesOf(scenario), samples));
      }
    });
    if (error) for (const scenario of sharing) keep(scenario, { error });
  }
  for (const scenario of plan.scenarios.filter(({ series }) => !series)) {
    progress(`Scenario ${scenario.name}`);
    const error = await attempt(async () => {
      const data = await scenario.measure?.(session, PROJECT);
      const checkout = plan.otherCheckoutFor(scenario);
      keep(scenario, { data, other: checkout && (await scenario.measure?.(session, checkout)) });
    });
    if (error) keep(scenario, { error });
  }
  return samples;
}
