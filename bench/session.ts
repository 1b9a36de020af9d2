import type { Disk } from './disks.js';
import type { Plan } from './plan.js';
import type { Setting } from './settings.js';
import type { Stage } from './stage.js';
import type { Learner } from './strategies/strategy.js';
import { createSandbox } from './system/sandbox.js';
import { train } from './training.js';

/** One run of a plan. Disks are opened, and models trained, when first needed. */
export class Session {
  readonly sandbox = createSandbox();
  readonly #made = new Map<string, Promise<unknown>>();

  constructor(readonly plan: Plan) {}

  /** A failure is remembered too. */
  once<T>(key: string, make: () => Promise<T>): Promise<T> {
    if (!this.#made.has(key)) this.#made.set(key, make());
    return this.#made.get(key) as Promise<T>;
  }

  stage(disk: Disk): Promise<Stage> {
    return this.once(`stage ${disk.name}`, async () => disk.open(this.sandbox, await disk.build()));
  }

  /** The state directory of `learner` after its training for `forSetting`. */
  async trained(forSetting: Setting, learner: Learner): Promise<string> {
    const setting = forSetting.trainedIn ?? forSetting;
    const states = await this.once(`training ${setting.name} ${learner.fromCachedRuns}`, async () => {
      const { learners, workloads } = this.plan.trainingIn(setting, learner);
      return train(await this.stage(setting.disk), setting, workloads, learners);
    });
    return states.get(learner)!;
  }
}
