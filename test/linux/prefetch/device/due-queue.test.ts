import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DueQueue } from '../../../../src/linux/prefetch/device/due-queue.js';

test('whatever is cancelled, the rest comes out soonest first, and ties in order of arrival', () => {
  const steps = fc.array(fc.record({ dueMs: fc.nat(20), cancel: fc.option(fc.nat(), { freq: 2 }) }), {
    size: 'medium',
  });
  const property = fc.property(steps, (steps) => {
    const queue = new DueQueue();
    const expected = [];
    for (const [turn, { dueMs, cancel }] of steps.entries()) {
      expected.push({ dueMs, turn, position: -1 });
      queue.add(expected.at(-1));
      if (cancel !== null) queue.remove(expected.splice(cancel % expected.length, 1)[0]);
    }
    for (const item of expected.sort((a, b) => a.dueMs - b.dueMs)) {
      expect(queue.first()).toBe(item);
      queue.remove(item);
    }
    expect(queue.length).toBe(0);
  });
  fc.assert(property, { seed: 1 });
});
