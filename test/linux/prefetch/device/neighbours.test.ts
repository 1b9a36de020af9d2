import { expect, test } from 'vitest';
import { Neighbours } from '../../../../src/linux/prefetch/device/neighbours.js';

const KIB = 1024;
const at = (offsetKiB, { sizeKiB = 10, filesAhead = 100 } = {}) => ({
  archiveOffset: offsetKiB === undefined ? undefined : offsetKiB * KIB,
  request: { sizeBytes: sizeKiB * KIB, filesAhead },
});

function reading(task) {
  const neighbours = new Neighbours();
  neighbours.begin(task);
  return neighbours;
}

test('a file waits for a read on either side of it, and is given back when that ends', () => {
  const [first, before, after] = [at(1000), at(900), at(1100)];
  const neighbours = reading(first);
  expect([before, after].map((task) => neighbours.holds(task))).toEqual([true, true]);
  expect(neighbours.end(first)).toEqual([before, after]);
  expect([neighbours.holds(before), neighbours.end(first)]).toEqual([false, []]);
});

test('the distance counts from the end of the earlier file', () => {
  expect(reading(at(1000)).holds(at(1200))).toBe(false);
  expect(reading(at(1000, { sizeKiB: 100 })).holds(at(1200))).toBe(true);
  expect(reading(at(1200)).holds(at(1000))).toBe(false);
  expect(reading(at(1200)).holds(at(1000, { sizeKiB: 100 }))).toBe(true);
});

test('a file that is needed soon, or whose place is unknown, waits for none', () => {
  expect(reading(at(0)).holds(at(10, { filesAhead: 16 }))).toBe(false);
  expect(reading(at(0)).holds(at(undefined))).toBe(false);
  expect(reading(at(undefined)).holds(at(0))).toBe(false);
});
