import type { Disk } from '../disks.js';
import type { Comparison } from '../report/comparison.js';
import type { Finding } from '../report/findings.js';
import type { Table } from '../report/tables.js';
import type { Session } from '../session.js';
import type { Setting } from '../settings.js';
import type { Strategy } from '../strategies/strategy.js';
import type { Workload } from '../workloads/workload.js';

/** Cold runs under one strategy, each set against the baselines of its round. */
export interface Series {
  setting: Setting;
  workloads: Workload[];
  strategy: Strategy;
  rounds: number;
}

/** A question with its targets. It is answered by the runs of its `series`, or by its own `measure`. */
export interface Scenario<Data = unknown> {
  name: string;
  series?: Series[];
  measure?(session: Session, checkout: string): Promise<Data>;
  /** What `measure` needs: disks, and Debian packages on the machine. */
  disks?: Disk[];
  packages?: string[];
  /** `measure` calls this checkout's own modules, so it cannot measure another's. */
  ownCheckoutOnly?: true;
  /** The other checkout is measured even when all scenarios are, which leaves time for few. */
  tracked?: true;
  findings(result: { runs: Comparison; data: Data; other?: Data }): Finding[];
  table?: (runs: Comparison) => Table;
}

/** Each strategy with its number of rounds. */
export function seriesOf(
  setting: Setting,
  workloads: Workload[],
  ...strategies: [Strategy, number][]
): Series[] {
  return strategies.map(([strategy, rounds]) => ({ setting, workloads, strategy, rounds }));
}
