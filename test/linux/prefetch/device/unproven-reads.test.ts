import { expect, test } from 'vitest';
import { UnprovenReads } from '../../../../src/linux/prefetch/device/unproven-reads.js';

/** How many small reads are allowed in a minute of 4 ms slots, if `isUsed` says which come true. */
function allowedReads(isUsed) {
  const unproven = new UnprovenReads();
  let reads = 0;
  for (let nowMs = 0; nowMs < 60_000; nowMs += 4) {
    if (unproven.isSpent(nowMs)) continue;
    unproven.noteRead(4096, nowMs);
    if (isUsed(reads++)) unproven.noteUsed(4096, nowMs);
  }
  return reads;
}

test('reads that come true are never held back', () => {
  expect(allowedReads(() => true)).toBe(15_000);
});

test.each([1, 2, 5])('when one read in %i is in vain, those take under 2% of the time', (every) => {
  const wasted = allowedReads((read) => read % every !== 0) / every;
  expect(wasted).toBeGreaterThan(0);
  expect(wasted).toBeLessThan(0.02 * 15_000);
});

test('a device is free once others have left it alone for a while, and never if that cannot be told', () => {
  const unproven = new UnprovenReads();
  const looks = [1, 0, 0, undefined].map((inFlight, at) => unproven.isDeviceFree(inFlight, at * 15));
  expect(looks).toEqual([false, false, true, false]);
});
