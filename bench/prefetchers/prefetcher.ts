import type { Condition, Lesson } from '../conditions.js';
import type { Daemon } from '../daemon.js';
import type { Stage } from '../stage.js';
import type { Storage } from '../storage/storage.js';
import type { Launch } from '../system/launch.js';
import type { Workload } from '../workloads/workload.js';

/** A line of the table. */
export interface Row {
  workload: Workload;
  condition: Condition;
  storage: Storage;
}

/** What a prefetcher has to learn with. */
export interface School {
  stage: Stage;
  row: Row;
  lessons: Lesson[];
  /** Whose prefetchd is measured. */
  checkout: string;
  /** Does `learn` with the workload's disk on the stage, once for each key. It gets a new directory. */
  once: (key: unknown[], learn: (directory: string) => Promise<void>) => Promise<string>;
}

/** How one timed run is helped. */
export interface Help {
  wrap?: (launch: Launch) => Launch;
  /** Starts at the same moment as the workload. */
  alongside?: () => Promise<unknown>;
  daemon?: Daemon;
}

export interface Prefetcher {
  name: string;
  /** It is given the timed run itself and takes no lesson. It is a yardstick, and no part of prefetchd. */
  isPeer?: true;
  /** Debian packages that the machine needs. */
  packages?: string[];
  suits?: (row: Row) => boolean;
  /** Gives what makes the help ready, which is called with the row's disk on the stage, before it is emptied. */
  learn: (school: School) => Promise<() => Help | Promise<Help>>;
}

/** What tells one lesson from another. */
export const keyOf = ({ workload, variant = 0, earlier }: Lesson): unknown => [
  workload.name,
  variant,
  earlier,
];
