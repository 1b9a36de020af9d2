import { type Comparison, type Figure, FIGURES } from './comparison.js';
import { finePercent, type Format, percent, times } from './format.js';

/** A row of the table of targets. */
export interface Finding {
  what: string;
  format: Format;
  /** NaN if it was not measured. */
  value: number;
  note?: string;
  /** The same figure for vmtouch. */
  rival?: number;
  atLeast?: number;
  atMost?: number;
}

export function verdictOn({ value, atLeast, atMost }: Finding): string | undefined {
  if (!Number.isFinite(value)) return 'not measured';
  if (atLeast === undefined && atMost === undefined) return undefined;
  return value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity) ? 'met' : 'MISSED';
}

type Target = Pick<Finding, 'atLeast' | 'atMost'>;

/** Makes findings about one strategy, with another beside it. */
export class Figures {
  constructor(
    private readonly runs: Comparison,
    private readonly strategy: { name: string },
    private readonly rival?: { name: string },
  ) {}

  of(workload: { name: string }): Figures {
    return new Figures(this.runs.of(workload), this.strategy, this.rival);
  }

  median(what: string, figure: Figure, format: Format, target?: Target): Finding {
    const [value, rival] = this.#both((name) => this.runs.estimate(figure, name).value);
    return { what, format, value, rival, ...target };
  }

  /** Of the workload that is furthest in the direction that `target` limits. */
  worst(what: string, figure: Figure, format: Format, target: Target): Finding {
    const which = target.atMost === undefined ? 'least' : 'greatest';
    const [{ value, workload }, rival] = this.#both((name) => this.runs.extreme(which, figure, name));
    return { what, format, value, note: workload, rival: rival?.value, ...target };
  }

  waitRemoved(atLeast?: number, what = 'Wait removed, median'): Finding {
    return this.median(what, FIGURES.waitRemoved, percent, { atLeast });
  }

  leastWaitRemoved(atLeast: number): Finding {
    return this.worst('Wait removed, worst', FIGURES.waitRemoved, percent, { atLeast });
  }

  mostBytes(atMost: number): Finding {
    return this.worst('Bytes against cold, worst', FIGURES.bytesAgainstCold, times, { atMost });
  }

  /** No program may be more than 5% slower than with no daemon. */
  harm(what = 'Slowdown against no daemon, worst'): Finding {
    return this.worst(what, FIGURES.slowdown, finePercent, { atMost: 0.05 });
  }

  #both<T>(ask: (strategy: string) => T): [T, T | undefined] {
    return [ask(this.strategy.name), this.rival && ask(this.rival.name)];
  }
}
