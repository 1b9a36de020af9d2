import { setImmediate, setTimeout } from 'node:timers/promises';
import type { Steps } from './steps.js';

const TURN_MS = 4;
/** After a step that overran. A client needs several turns of the loop, and must not wait for such a step in each. */
const REST_MS = 5;

/** Drives `steps`, and gives the event loop a turn before, after and every few milliseconds. */
export async function paced<T>(steps: Steps<T>): Promise<T> {
  await setImmediate();
  for (;;) {
    const startMs = performance.now();
    let step = steps.next();
    while (!step.done && performance.now() - startMs < TURN_MS) step = steps.next();
    await (performance.now() - startMs > 2 * TURN_MS ? setTimeout(REST_MS) : setImmediate());
    if (step.done) return step.value;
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
