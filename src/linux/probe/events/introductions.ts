import { START_MS } from '../../../base/events.js';
import { Recent } from '../../../base/recent.js';

/** What the script keeps of each exec, printed or not. */
export interface KeptExec {
  timeUs: number;
  id: number;
  sizeBytes: number;
  root: number;
  command: number;
  place: number;
  cwd: number;
  uid: number;
  parent: number;
}

/** Where to learn of processes that began while the probe slept. */
export interface Past {
  keptExec(pid: number): KeptExec | undefined;
  parentOf(pid: number): number | undefined;
}

export interface IntroductionSink {
  forked(parent: number, child: number): void;
  executed(pid: number, exec: KeptExec, ageMs: number): void;
}

const MAX_ANCESTORS = 12;
const MAX_PROCESSES = 16_384;

/** Tells of the execs and forks that led to a process, when it is first heard of after a sleep. */
export class Introductions {
  /** Each with whether it is part of a command that has been told of. */
  private readonly known = new Recent<number, boolean>(MAX_PROCESSES);

  constructor(
    private readonly past: Past,
    private readonly sink: IntroductionSink,
  ) {}

  /** Comes before the process's record of that time. Gives whether it is part of a command. */
  introduce(pid: number, timeUs: number, depth = 0): boolean {
    const known = this.known.get(pid);
    if (known !== undefined) return known;
    const exec = this.past.keptExec(pid);
    const ageMs = exec ? (timeUs - exec.timeUs) / 1000 : 0;
    const parent = ageMs < START_MS && depth < MAX_ANCESTORS && (exec?.parent ?? this.past.parentOf(pid));
    const isInside = !!parent && this.introduce(parent, timeUs, depth + 1);
    if (isInside) this.sink.forked(parent, pid);
    // An exec that is not in the past has a record of its own.
    const isCommand = exec !== undefined && ageMs > 0 && ageMs < START_MS;
    if (isCommand) this.sink.executed(pid, exec, ageMs);
    this.note(pid, isInside || isCommand);
    return isInside || isCommand;
  }

  /** Its fork or exec has been seen. */
  note(pid: number, isInCommand = true): void {
    this.known.set(pid, isInCommand);
  }

  forget(pid: number): void {
    this.known.delete(pid);
  }

  forgetAll(): void {
    this.known.clear();
  }
}
