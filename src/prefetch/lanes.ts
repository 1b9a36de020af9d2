import { DueQueue } from './due-queue.js';
import type { Job } from './job.js';

export class Lane {
  readonly queue = new DueQueue<Job>();
  requestsInFlight = 0;
  bytesInFlight = 0;
}

/** A device's waiting jobs. Those for files that a program has open are no guess, and do not wait behind guesses. */
export class Lanes {
  readonly opened = new Lane();
  readonly predicted = new Lane();

  get length(): number {
    return this.opened.queue.length + this.predicted.queue.length;
  }

  of(job: Job): Lane {
    return job.opened ? this.opened : this.predicted;
  }

  first(): Job | undefined {
    return this.opened.queue.first() ?? this.predicted.queue.first();
  }

  add(job: Job): void {
    this.of(job).queue.add(job);
  }

  remove(job: Job): void {
    this.of(job).queue.remove(job);
  }
}
