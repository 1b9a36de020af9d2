import { trainingSettingOf } from './plan.js';
import { SETTINGS } from './settings.js';
import { titleOf } from './strategies/index.js';
import { progressOfRun } from './system/progress.js';
import { createSandbox } from './system/sandbox.js';
import { train } from './training.js';

function once(cache, key, create) {
  if (!cache.has(key)) cache.set(key, create());
  return cache.get(key);
}

/** One run of a plan. Stages are opened, and models trained, when first needed. */
export class Session {
  #stages = new Map();
  #models = new Map();

  constructor(plan) {
    this.plan = plan;
    this.options = plan.options;
    this.sandbox = createSandbox();
  }

  stage(setting) {
    return once(this.#stages, setting, () =>
      SETTINGS[setting].open(this.sandbox, this.plan.workloadsOf(setting)),
    );
  }

  models(forSetting) {
    const setting = trainingSettingOf(forSetting);
    return once(this.#models, setting, async () => {
      const training = this.plan.trainingIn(setting);
      if (training.runs === 0) return undefined;
      return train(await this.stage(setting), this.plan.workloadsOf(setting), training);
    });
  }

  /** Measures the strategies planned for `setting`, interleaved, and yields each round's samples. */
  async *compare(setting) {
    const planned = this.plan.comparisons.get(setting);
    const [baselines, ...strategies] = planned.keys();
    const context = {
      session: this,
      stage: await this.stage(setting),
      workloads: this.plan.workloadsOf(setting),
      models: await this.models(setting),
    };
    for (const strategy of strategies) await strategy.prepare?.(context);

    for (let round = 1; round <= planned.get(baselines); round++) {
      const due = strategies.filter((strategy) => round <= planned.get(strategy));
      // The order turns from round to round, so that no strategy always follows the same one.
      const others = due.map((_, index) => due[(index + round - 1) % due.length]);
      const samples = [];
      for (const strategy of [baselines, ...others]) {
        const record = (workload, sample, name = strategy.name) => {
          progressOfRun(`${setting} ${round}/${planned.get(strategy)}, ${titleOf(name)}`, workload, sample);
          const elapsedMs = Number(sample.elapsedMs.toFixed(1));
          samples.push({ setting, strategy: name, workload: workload.name, round, ...sample, elapsedMs });
        };
        await strategy.pass({ ...context, round, others, record });
      }
      yield samples;
    }
  }
}
