import type { Command } from '../model/routes/route.js';

/** The probe wakes within this, even on a busy machine. */
const WAKING_MS = 50;

/** One run of a command, with all its descendants. What it touches becomes the command's route. */
export class Job<W> {
  /** The keys of its stops, in order of first touch. */
  readonly touched = new Set<number>();
  /** Files that it opened with O_DIRECT, which leave its route. */
  readonly dropped = new Set<number>();
  /** Some process of it does not report all its touches of pages. */
  lacksTouches = false;
  /** A closed job learns nothing more, but stays as a link to its parent. */
  open = true;
  /** If its exec came while the probe slept: when that was. */
  unseenSinceMs: number | undefined;
  /** When it was first seen to open a file or to wait, which shows that the probe had woken, and how many keys it had touched by then. */
  firstSeen: { timeMs: number; keys: number } | undefined;
  /** It has opened a file, seen or not. */
  hasOpened = false;
  /** The probe fell asleep before its end. */
  isCut = false;
  /** It may have paused unseen, so its start may be long over. It follows a route, and teaches none. */
  isStale = false;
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

  noteSeen(timeMs: number): void {
    this.firstSeen ??= { timeMs, keys: this.touched.size };
  }

  get isLate(): boolean {
    return this.unseenSinceMs !== undefined;
  }

  /** More than its first moments went unseen, so what `touched` lacks may have been needed all the same. */
  get isPartial(): boolean {
    const { unseenSinceMs, firstSeen } = this;
    return (
      this.isCut ||
      (unseenSinceMs !== undefined && (firstSeen?.timeMs ?? Infinity) - unseenSinceMs > WAKING_MS)
    );
  }
}
