import type { Layer } from '../storage/layers.js';

export interface Command {
  argv: string[];
  env?: Record<string, string>;
  /** By default the directory for output. */
  cwd?: string;
}

/** Rounds count from 1. Training has those up to 0, so that a workload can tell it from measurement. */
export const LAST_TRAINING_ROUND = 0;

export interface Workload {
  name: string;
  title: string;
  /** Holds its files. */
  layer: Layer;
  /** `directory` is its layer, and `out` an empty directory. */
  command: (directory: string, out: string, round: number) => Command;
  /** A pattern for its output; for a server, its reply. */
  prints?: RegExp;
  /** A file that it must leave in `out`. */
  product?: string;
  /** False if two correct runs can differ. */
  repeatable?: false;
  /** It is timed to its first HTTP reply on `socket`, a name in `out`. It then prints a line that matches `logs`. */
  server?: { socket: string; logs: string };
  /** What is run in its place to teach a prefetcher, which therefore meets it for the first time when it is timed. */
  learnsFrom?: Workload[];
  /** Runs just before it on the cold disk. Its bytes count, and its time does not. */
  follows?: Workload;
  /** A squashfs in its layer. That is mounted at a new place before each cold run, and is then its `directory`. */
  image?: string;
  /** How many states its files have, if they change between rounds. */
  versions?: number;
  /** `from` is undefined the first time. */
  changeVersion?: (directory: string, from: number | undefined, to: number) => void | Promise<void>;
}

export const lessonsOf = (workload: Workload): Workload[] => workload.learnsFrom ?? [workload];
