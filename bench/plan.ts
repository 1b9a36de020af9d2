import type { Disk } from './disks.js';
import type { Options } from './options.js';
import type { Scenario, Series } from './scenarios/scenario.js';
import type { Setting } from './settings.js';
import type { Learner, Strategy } from './strategies/strategy.js';
import { lessonsOf, type Workload } from './workloads/workload.js';

const unique = <T>(items: T[]): T[] => [...new Set(items)];

/** The timed runs that the chosen scenarios need. A run that several of them need is made once. */
export class Plan {
  readonly #series = new Map<Scenario, Series[]>();
  readonly #twins = new Map<Strategy, Strategy | undefined>();

  constructor(readonly options: Options) {
    for (const scenario of options.scenarios) {
      const own = (scenario.series ?? []).flatMap((series) => this.#narrowed(series));
      const twins = this.otherCheckoutFor(scenario) ? own.flatMap((series) => this.#twinOf(series)) : [];
      if (own.length > 0 || scenario.measure) this.#series.set(scenario, [...own, ...twins]);
    }
  }

  get scenarios(): Scenario[] {
    return [...this.#series.keys()];
  }

  get settings(): Setting[] {
    return unique(this.#all().map(({ setting }) => setting));
  }

  get disks(): Disk[] {
    const settings = this.settings.flatMap((setting) => [setting, setting.trainedIn ?? setting]);
    return unique([
      ...settings.map(({ disk }) => disk),
      ...this.scenarios.flatMap(({ disks = [] }) => disks),
    ]);
  }

  get packages(): string[] {
    const users = [...this.disks, ...this.scenarios, ...this.#all().map(({ strategy }) => strategy)];
    return unique(['mount', ...users.flatMap(({ packages = [] }) => packages)]);
  }

  otherCheckoutFor(scenario: Scenario): string | undefined {
    const { everything, against } = this.options;
    return scenario.ownCheckoutOnly || (everything && !scenario.tracked) ? undefined : against;
  }

  seriesOf(scenario: Scenario): Series[] {
    return this.#series.get(scenario) ?? [];
  }

  /** The workloads that each strategy runs in a round of `setting`. Empty after its last round. */
  passes(setting: Setting, round: number): Map<Strategy, Workload[]> {
    const passes = new Map<Strategy, Workload[]>();
    for (const { strategy, workloads } of this.#all().filter(
      (each) => each.setting === setting && round <= each.rounds,
    ))
      passes.set(strategy, unique([...(passes.get(strategy) ?? []), ...workloads]));
    return passes;
  }

  /** All who learn in `setting` in the same way as `learner`, and the workloads that they must see. */
  trainingIn(setting: Setting, { fromCachedRuns }: Learner): { learners: Learner[]; workloads: Workload[] } {
    const served = this.#all().flatMap(({ strategy: { learner }, setting: where, workloads }) =>
      learner && learner.fromCachedRuns === fromCachedRuns && (where.trainedIn ?? where) === setting
        ? [{ learner, workloads }]
        : [],
    );
    return {
      learners: unique(served.map(({ learner }) => learner)),
      workloads: unique(served.flatMap(({ workloads }) => workloads.flatMap(lessonsOf))),
    };
  }

  #all(): Series[] {
    return [...this.#series.values()].flat();
  }

  #narrowed(series: Series): Series[] {
    const { workloads: names, strategies, profile, rounds = series.rounds } = this.options;
    const workloads = series.workloads.filter(({ name }) => names?.includes(name) ?? true);
    const wanted =
      (strategies?.includes(series.strategy.name) ?? true) &&
      (!profile || profile === series.setting.profile);
    return wanted && workloads.length > 0 ? [{ ...series, workloads, rounds }] : [];
  }

  #twinOf(series: Series): Series[] {
    const { strategy } = series;
    if (!this.#twins.has(strategy)) this.#twins.set(strategy, strategy.inCheckout?.(this.options.against!));
    const twin = this.#twins.get(strategy);
    return twin ? [{ ...series, strategy: twin }] : [];
  }
}
