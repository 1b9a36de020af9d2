import type { PrefetchRequest } from '../../../engine/plan/requests.js';

/** eStargz's snapshotter fetches an archive in pieces of 50 kB, which hold two or three times as much unpacked. */
const NEAR_BYTES = 128 * 1024;
/** A file that is needed this soon cannot spare a round trip. */
const URGENT_FILES = 16;

interface Task {
  readonly request: Pick<PrefetchRequest, 'sizeBytes' | 'filesAhead'>;
  readonly archiveOffset: number | undefined;
}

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
    if (task.archiveOffset === undefined || task.request.filesAhead <= URGENT_FILES) return false;
    for (const other of this.underWay.keys()) {
      if (!areNear(task, other)) continue;
      this.underWay.get(other)!.push(task);
      return true;
    }
    return false;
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
