import { messageOf } from '#prefetchd/base/failure.js';
import { killDaemons } from './daemon.js';
import type { Sample } from './report/comparison.js';
import type { Session } from './session.js';
import type { Setting } from './settings.js';
import type { Measured, Strategy, Trial } from './strategies/strategy.js';
import { progress, progressOfRun } from './system/progress.js';
import type { Workload } from './workloads/workload.js';

/** The runs of one round. A run that fails becomes a sample with an error, and costs no other run its result. */
class Round {
  readonly samples: Sample[] = [];

  constructor(private readonly trial: Trial) {}

  /** Each workload with empty caches, and at once again. Gives those that ran. */
  async baselines(workloads: Workload[]): Promise<Workload[]> {
    const { stage, round, setting } = this.trial;
    const sound = [];
    for (const workload of workloads) {
      if (
        (await this.#record('cold', workload, () => stage.measure(workload, round, setting.profile))) &&
        (await this.#record('warm', workload, async () => ({ elapsedMs: await stage.run(workload) })))
      )
        sound.push(workload);
    }
    return sound;
  }

  async pass(strategy: Strategy, workloads: Workload[]): Promise<void> {
    try {
      const pass = await strategy.begin(this.trial);
      for (const workload of workloads)
        await this.#record(strategy.name, workload, () => pass.measure(workload));
      await pass.end?.();
    } catch (error) {
      this.#fail(strategy.name, workloads, error);
      // A daemon left running would help, or hinder, whatever is measured next.
      await killDaemons();
    }
  }

  async #record(strategy: string, workload: Workload, measure: () => Promise<Measured>): Promise<boolean> {
    try {
      const measured = await measure();
      const { setting, round } = this.trial;
      progressOfRun(`${setting.name}: round ${round}, ${strategy}`, workload.name, measured.elapsedMs);
      this.#add(strategy, workload, { ...measured, elapsedMs: Number(measured.elapsedMs.toFixed(1)) });
      return true;
    } catch (error) {
      this.#fail(strategy, [workload], error);
      return false;
    }
  }

  #fail(strategy: string, workloads: Workload[], error: unknown): void {
    progress(`${strategy} failed on ${workloads.map(({ name }) => name).join(', ')}: ${messageOf(error)}`);
    for (const workload of workloads)
      this.#add(strategy, workload, { elapsedMs: 0, error: messageOf(error) });
  }

  #add(strategy: string, workload: Workload, outcome: Measured & { error?: string }): void {
    const { setting, round } = this.trial;
    this.samples.push({ setting: setting.name, strategy, workload: workload.name, round, ...outcome });
  }
}

/** Measures all that is planned for `setting`, and yields each round's samples. */
export async function* roundsIn(session: Session, setting: Setting): AsyncGenerator<Sample[]> {
  const stage = await session.stage(setting.disk);
  for (let number = 1; ; number++) {
    const passes = [...session.plan.passes(setting, number)];
    if (passes.length === 0) return;
    const round = new Round({ session, stage, setting, round: number });
    const sound = await round.baselines([...new Set(passes.flatMap(([, workloads]) => workloads))]);
    // The order turns from round to round, so that no strategy always follows the same one.
    for (const [strategy, workloads] of passes.map(
      (_, index) => passes[(index + number - 1) % passes.length],
    )) {
      const due = workloads.filter((workload) => sound.includes(workload));
      if (due.length > 0) await round.pass(strategy, due);
    }
    yield round.samples;
  }
}
