import type { Measured } from '../strategies/strategy.js';
import { confidenceInterval, type Interval, median, waitRemoved } from './statistics.js';

/** One timed run. */
export interface Sample extends Measured {
  setting: string;
  strategy: string;
  workload: string;
  round: number;
  /** Why the run failed. It then has no figures. */
  error?: string;
}

export interface Estimate {
  value: number;
  interval: Interval | undefined;
}

/** What is asked of a run, given the baselines of its own round. */
export type Figure = (run: Sample, cold: Sample, warm: Sample) => number;

export const FIGURES = {
  elapsedMs: (run) => run.elapsedMs,
  waitRemoved: (run, cold, warm) => waitRemoved(cold.elapsedMs, warm.elapsedMs, run.elapsedMs),
  timeAgainstCold: (run, cold) => run.elapsedMs / cold.elapsedMs,
  slowdown: (run, cold) => run.elapsedMs / cold.elapsedMs - 1,
  bytesAgainstCold: (run, cold) => Number(run.bytes) / Number(cold.bytes),
  extraBytes: (run, cold) => Number(run.bytes) - Number(cold.bytes),
  filesPrefetched: (run) => Number(run.used) + Number(run.late),
  claimAgainstSaving: (run, cold) => Number(run.savedMs) / (cold.elapsedMs - run.elapsedMs),
} satisfies Record<string, Figure>;

export const BASELINES = ['cold', 'warm'];

const unique = <T>(items: T[]): T[] => [...new Set(items)];

/** Answers questions about timed runs. A figure that no run gives is NaN. */
export class Comparison {
  constructor(readonly samples: Sample[]) {}

  /** Without the baselines. */
  get strategies(): string[] {
    return unique(this.samples.map(({ strategy }) => strategy)).filter((name) => !BASELINES.includes(name));
  }

  get workloads(): string[] {
    return unique(this.samples.map(({ workload }) => workload));
  }

  get settings(): string[] {
    return unique(this.samples.map(({ setting }) => setting));
  }

  in(...settings: { name: string }[]): Comparison {
    return new Comparison(
      this.samples.filter(({ setting }) => settings.some(({ name }) => name === setting)),
    );
  }

  of(...workloads: { name: string }[]): Comparison {
    return new Comparison(
      this.samples.filter(({ workload }) => workloads.some(({ name }) => name === workload)),
    );
  }

  runs(strategy: string, workload?: string): Sample[] {
    return this.samples.filter(
      (run) => run.strategy === strategy && (!workload || run.workload === workload),
    );
  }

  /** The median of the rounds: for one workload, or without one, of each round's median over the workloads. */
  estimate(figure: Figure, strategy: string, workload?: string): Estimate {
    const runs = this.runs(strategy, workload);
    const values = unique(runs.map(({ round }) => round)).map((round) =>
      median(runs.filter((run) => run.round === round).map((run) => this.#against(run, figure))),
    );
    return { value: median(values), interval: confidenceInterval(values) };
  }

  /** The workload with the least or the greatest median, or one for which there is none. */
  extreme(
    which: 'least' | 'greatest',
    figure: Figure,
    strategy: string,
  ): { workload?: string; value: number } {
    const each = unique(this.runs(strategy).map(({ workload }) => workload)).map((workload) => ({
      workload,
      value: this.estimate(figure, strategy, workload).value,
    }));
    const unknown = each.find(({ value }) => Number.isNaN(value));
    return unknown ?? each.sort((a, b) => a.value - b.value).at(which === 'least' ? 0 : -1) ?? { value: NaN };
  }

  #against(run: Sample, figure: Figure): number {
    const [cold, warm] = BASELINES.map((name) =>
      this.runs(name, run.workload).find(
        ({ round, setting }) => round === run.round && setting === run.setting,
      ),
    );
    return cold && warm ? figure(run, cold, warm) : NaN;
  }
}
