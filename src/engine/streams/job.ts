import type { Command } from '../model/routes/route.js';

/** One run of a command, with all its descendants. What it touches becomes the command's route. */
export class Job<W> {
  /** The keys of its stops, in order of first touch. */
  readonly touched = new Set<number>();
  /** Files that it opened with O_DIRECT, which leave its route. */
  readonly dropped = new Set<number>();
  /** Some process of it does not report all its touches of pages. */
  hasUnsampled = false;
  /** A closed job learns nothing more, but stays as a link to its parent. */
  open = true;
  /** Some opens of cached files go unreported, so what `touched` lacks may have been needed all the same. */
  hasGaps = false;
  /** Its gaps begin at its exec, and it is no run to make a route from: its command or a job around it has one. */
  abridged = false;
  /** Processes and jobs directly inside this one. */
  members = 0;
  lastMs: number;
  /** The planner's own state. */
  window: W | undefined;
  readonly depth: number;

  constructor(
    readonly command: Command,
    readonly parent: Job<W> | undefined,
    readonly startMs: number,
  ) {
    this.lastMs = startMs;
    this.depth = parent ? parent.depth + 1 : 0;
  }
}
