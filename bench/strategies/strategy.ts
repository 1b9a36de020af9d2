import type { Session } from '../session.js';
import type { Setting } from '../settings.js';
import type { Stage } from '../stage.js';
import type { Workload } from '../workloads/workload.js';

/** A daemon that is trained before the rounds. */
export interface Learner {
  predictor?: string;
  checkout?: string;
  fromCachedRuns?: true;
}

export interface Trial {
  session: Session;
  stage: Stage;
  setting: Setting;
  round: number;
}

export interface Measured {
  elapsedMs: number;
  /** Read from the disk. */
  bytes?: number;
  /** What the daemon's own counters gained during the run. */
  files?: number;
  used?: number;
  late?: number;
  wasted?: number;
  savedMs?: number;
  lostEvents?: number;
  /** Spent once before the pass, and not part of `elapsedMs`. */
  importMs?: number;
}

/** One round of one strategy. */
export interface Pass {
  measure(workload: Workload): Promise<Measured>;
  end?(): Promise<void>;
}

/** A way to shorten a cold run. */
export interface Strategy {
  name: string;
  /** Debian packages that the machine needs. */
  packages?: string[];
  learner?: Learner;
  begin(trial: Trial): Pass | Promise<Pass>;
  /** The same with another checkout's program, named with OTHER_CHECKOUT after it. */
  inCheckout?(checkout: string): Strategy;
}

export const OTHER_CHECKOUT = ' (other)';
