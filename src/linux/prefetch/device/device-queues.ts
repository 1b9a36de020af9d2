import { DueQueue, type Queued } from './due-queue.js';

export class ReadQueue<T extends Queued> {
  readonly waiting = new DueQueue<T>();
  requestsInFlight = 0;
  bytesInFlight = 0;
}

/** A device's waiting tasks. Those for files that a program has open are no guess, and do not wait behind guesses. */
export class DeviceQueues<T extends Queued & { opened: boolean }> {
  readonly opened = new ReadQueue<T>();
  readonly predicted = new ReadQueue<T>();

  get length(): number {
    return this.opened.waiting.length + this.predicted.waiting.length;
  }

  of(task: T): ReadQueue<T> {
    return task.opened ? this.opened : this.predicted;
  }

  first(): T | undefined {
    return this.opened.waiting.first() ?? this.predicted.waiting.first();
  }

  add(task: T): void {
    this.of(task).waiting.add(task);
  }

  remove(task: T): void {
    this.of(task).waiting.remove(task);
  }
}
