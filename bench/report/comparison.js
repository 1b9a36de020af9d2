import { confidenceInterval, median, sum, waitRemoved } from './statistics.js';

function estimate(values) {
  return { value: median(values), interval: confidenceInterval(values) };
}

/** Answers questions about the timed runs of one setting. Each run is set against its own round's baselines. */
export class Comparison {
  constructor(samples, setting) {
    this.samples = samples.filter((sample) => setting === undefined || sample.setting === setting);
    this.workloads = [...new Set(this.samples.map((sample) => sample.workload))];
    this.strategies = [...new Set(this.samples.map((sample) => sample.strategy))];
  }

  runs(strategy, workload) {
    return this.samples.filter(
      (sample) => sample.strategy === strategy && (workload === undefined || sample.workload === workload),
    );
  }

  rounds(strategy) {
    return [...new Set(this.runs(strategy).map((run) => run.round))];
  }

  #baselines({ workload, round }) {
    return ['cold', 'warm'].map((name) => this.runs(name, workload).find((run) => run.round === round));
  }

  /** Of one workload; or without one, of each round's median over the workloads. */
  #estimate(strategy, workload, figure) {
    const runs = this.runs(strategy, workload);
    const inRound = (round) =>
      median(runs.filter((run) => run.round === round).map((run) => figure(run, ...this.#baselines(run))));
    return estimate(this.rounds(strategy).map(inRound));
  }

  elapsedMs(strategy, workload) {
    return this.#estimate(strategy, workload, (run) => run.elapsedMs);
  }

  waitRemoved(strategy, workload) {
    return this.#estimate(strategy, workload, (run, cold, warm) =>
      waitRemoved(cold.elapsedMs, warm.elapsedMs, run.elapsedMs),
    );
  }

  slowdown(strategy, workload) {
    return this.#estimate(strategy, workload, (run, cold) => run.elapsedMs / cold.elapsedMs - 1);
  }

  bytesAgainstCold(strategy, workload) {
    return this.#estimate(strategy, workload, (run, cold) => run.bytes / cold.bytes);
  }

  /** The workload for which `question`, the name of a method above, gives the least or the greatest. */
  extreme(which, question, strategy) {
    const each = this.workloads.map((workload) => ({ workload, ...this[question](strategy, workload) }));
    const unknown = each.find(({ value }) => Number.isNaN(value));
    return unknown ?? each.sort((a, b) => a.value - b.value).at(which === 'least' ? 0 : -1);
  }

  /** A count that the daemon gave, summed over a round; the median of the rounds. NaN if it gave none. */
  perRound(strategy, field, workload) {
    const runs = this.runs(strategy, workload).filter((run) => run[field] !== undefined);
    const rounds = [...new Set(runs.map((run) => run.round))];
    return median(
      rounds.map((round) => sum(runs.filter((run) => run.round === round).map((run) => run[field]))),
    );
  }
}
