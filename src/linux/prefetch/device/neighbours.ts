import type { PrefetchRequest } from '../../../engine/plan/requests.js';

/** eStargz's snapshotter fetches an archive in pieces of 50 kB, which hold two or three times as much unpacked. */
const NEAR_BYTES = 128 * 1024;
/** A file that is needed this soon cannot spare a round trip. */
const URGENT_FILES = 16;
/** A deep window's worth: how many queued tasks are searched for a neighbour, and how many may wait for one read. */
const MAX_TASKS = 256;

interface Task {
  readonly request: Pick<PrefetchRequest, 'sizeBytes' | 'filesAhead'>;
  readonly archiveOffset: number | undefined;
  readonly opened: boolean;
  readonly startMs: number | undefined;
}

/** Only a predicted file's first turn is arranged around its neighbours. */
const canWait = ({ archiveOffset, opened, startMs, request }: Task) =>
  archiveOffset !== undefined && !opened && startMs === undefined && request.filesAhead > URGENT_FILES;

function areNear(a: Task, b: Task): boolean {
  const distance = b.archiveOffset! - a.archiveOffset!;
  return distance < a.request.sizeBytes + NEAR_BYTES && -distance < b.request.sizeBytes + NEAR_BYTES;
}

/**
 * Keeps files that lie side by side in a lazily pulled image from being read at once. They share pieces of its archive,
 * and the server would fetch such a piece for each of them. One that waits usually finds its bytes fetched.
 */
export class Neighbours<T extends Task> {
  /** Each task that is being read, and those that wait for it. */
  private readonly underWay = new Map<T, T[]>();

  /** True if the task is to wait. An `end` will give it back. */
  holds(task: T): boolean {
    if (!canWait(task)) return false;
    for (const [other, waiting] of this.underWay) {
      if (!areNear(task, other) || waiting.length >= MAX_TASKS) continue;
      waiting.push(task);
      return true;
    }
    return false;
  }

  /** The one to read first, which may be `task` itself. A larger file brings more pieces in its one request. */
  largestBeside(task: T, queued: readonly T[]): T {
    let largest = task;
    if (!canWait(task)) return task;
    for (const other of queued.slice(0, MAX_TASKS))
      if (other.request.sizeBytes > largest.request.sizeBytes && canWait(other) && areNear(task, other))
        largest = other;
    return largest;
  }

  begin(task: T): void {
    if (task.archiveOffset !== undefined) this.underWay.set(task, []);
  }

  /** Gives those that waited for it. */
  end(task: T): readonly T[] {
    const waiting = this.underWay.get(task) ?? [];
    this.underWay.delete(task);
    return waiting;
  }
}
