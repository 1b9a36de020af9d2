import { sum } from './report/statistics.js';
import { SETTINGS } from './settings.js';
import { STRATEGIES } from './strategies/index.js';

const DAEMON_START_SECONDS = 2;

export function trainingSettingOf(setting) {
  return SETTINGS[setting].trainedIn ?? setting;
}

/**
 * What the chosen scenarios add up to. Scenarios that compare strategies in the same setting share its rounds,
 * its baselines and its training.
 */
export class Plan {
  /** `options` are those of the command line. */
  constructor(scenarios, options) {
    this.scenarios = scenarios;
    this.options = options;
    /** For each setting, the rounds of each strategy, baselines first. */
    this.comparisons = new Map();
    for (const { setting, strategy, rounds } of scenarios.flatMap((scenario) => this.seriesOf(scenario))) {
      const planned = this.comparisons.get(setting) ?? new Map([[STRATEGIES[0], 0]]);
      for (const each of [STRATEGIES[0], strategy])
        planned.set(each, Math.max(planned.get(each) ?? 0, rounds));
      this.comparisons.set(setting, planned);
    }
  }

  seriesOf(scenario) {
    return (scenario.series?.(this.options) ?? []).map(([setting, name, rounds]) => ({
      setting,
      strategy: STRATEGIES.find((strategy) => strategy.name === name),
      rounds: this.options.rounds ?? rounds,
    }));
  }

  workloadsOf(setting) {
    const { workloads, fixed } = SETTINGS[setting];
    return fixed ? workloads : (this.options.workloads ?? workloads);
  }

  /** The options of `train` for everything that uses the models trained in `setting`. */
  trainingIn(setting) {
    const pupils = [...this.comparisons]
      .filter(([other]) => trainingSettingOf(other) === setting)
      .flatMap(([, planned]) => [...planned.keys()]);
    if (setting === 'cloud') pupils.push(...this.scenarios);
    return {
      runs: Math.max(0, ...pupils.map((pupil) => pupil.trainingRuns ?? 0)),
      otherPredictors: [...new Set(pupils.flatMap((pupil) => pupil.predictor ?? []))],
      exported: pupils.some((pupil) => pupil.needsExport),
    };
  }

  packages() {
    const users = [...this.comparisons].flatMap(([setting, planned]) => [
      SETTINGS[setting],
      ...planned.keys(),
    ]);
    return [...new Set(['mount', ...users.flatMap((user) => user.packages ?? [])])];
  }

  /** On a quiet machine with two cores, once the images are built. */
  estimatedSeconds() {
    const coldPass = (setting) => this.workloadsOf(setting).length * SETTINGS[setting].coldSeconds;
    const comparing = [...this.comparisons].flatMap(([setting, planned]) =>
      [...planned].map(([{ timeAgainstCold, preparationAgainstCold = 0, trainingRuns }, rounds]) => {
        const pass = coldPass(setting) * timeAgainstCold + (trainingRuns ? DAEMON_START_SECONDS : 0);
        return coldPass(setting) * preparationAgainstCold + rounds * pass;
      }),
    );
    const training = Object.keys(SETTINGS).map((setting) => {
      const { runs } = this.trainingIn(setting);
      return runs > 0 ? coldPass(setting) * (1 + runs * 0.45) + DAEMON_START_SECONDS : 0;
    });
    return sum([...comparing, ...training, ...this.scenarios.map((scenario) => scenario.seconds ?? 0)]);
  }
}
