import { DueQueue, type Queued } from './due-queue.js';

export class ReadQueue<T extends Queued> {
  readonly waiting = new DueQueue<T>();
  requestsInFlight = 0;
  bytesInFlight = 0;
}

/** A device's waiting tasks. Those for files that a program has open are no guess, and do not wait behind guesses. */
export class DeviceQueues<T extends Queued & { opened: boolean; held: boolean }> {
  readonly opened = new ReadQueue<T>();
  readonly predicted = new ReadQueue<T>();
  /** Predicted ones that wait for the read of a neighbour. */
  private readonly held = new ReadQueue<T>();

  get length(): number {
    return this.opened.waiting.length + this.predicted.waiting.length + this.held.waiting.length;
  }

  of(task: T): ReadQueue<T> {
    return task.opened ? this.opened : task.held ? this.held : this.predicted;
  }

  first(): T | undefined {
    return this.opened.waiting.first() ?? this.predicted.waiting.first() ?? this.held.waiting.first();
  }

  add(task: T): void {
    this.of(task).waiting.add(task);
  }

  /** Changes what decides a task's place, whether or not it is waiting. */
  change(task: T, change: Partial<Pick<T, 'dueMs' | 'opened' | 'held'>>): void {
    const wasQueued = task.position >= 0;
    this.remove(task);
    Object.assign(task, change);
    if (wasQueued) this.add(task);
  }

  remove(task: T): void {
    this.of(task).waiting.remove(task);
  }
}
