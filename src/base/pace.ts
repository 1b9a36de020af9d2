import { setImmediate } from 'node:timers/promises';
import type { Steps } from './steps.js';

const TURN_MS = 4;

/** Drives `steps`, and gives the event loop a turn before, after and every few milliseconds. */
export async function paced<T>(steps: Steps<T>): Promise<T> {
  let step: IteratorResult<void, T> | undefined;
  for (;;) {
    await setImmediate();
    if (step?.done) return step.value;
    const endMs = performance.now() + TURN_MS;
    do step = steps.next();
    while (!step.done && performance.now() < endMs);
  }
}

/** Runs each piece of work once the one before it has ended, well or badly. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  take<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.catch(() => {});
    return result;
  }

  /** Resolves once all that was asked for so far has ended. */
  async idle(): Promise<void> {
    await this.last;
  }
}
