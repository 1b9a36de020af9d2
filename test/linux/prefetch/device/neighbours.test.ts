import { expect, test } from 'vitest';
import { Neighbours } from '../../../../src/linux/prefetch/device/neighbours.js';

const KIB = 1024;
const at = (offsetKiB, { sizeKiB = 10, filesAhead = 100, ...state } = {}) => ({
  ...state,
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

test('nor does one that is open or begun', () => {
  const others = [at(10, { opened: true }), at(10, { startMs: 0 })];
  expect(others.map((task) => reading(at(0)).holds(task))).toEqual([false, false]);
});

test('only so many wait for one read, however long it takes', () => {
  const first = at(0);
  const neighbours = reading(first);
  const held = Array.from({ length: 1000 }, () => at(10)).filter((task) => neighbours.holds(task));
  expect(held).toHaveLength(256);
  expect(neighbours.end(first)).toEqual(held);
});

test('the largest neighbour that is still to be begun goes first, unless the file is needed soon', () => {
  const [task, larger, largest] = [at(1000), at(1010, { sizeKiB: 20 }), at(900, { sizeKiB: 30 })];
  const others = [at(2000, { sizeKiB: 90 }), at(1050, { sizeKiB: 90, startMs: 0 })];
  const queued = [task, larger, largest, ...others];
  const neighbours = new Neighbours();
  expect(neighbours.largestBeside(task, queued)).toBe(largest);
  expect(neighbours.largestBeside(largest, queued)).toBe(largest);
  const urgent = at(1000, { filesAhead: 16 });
  expect(neighbours.largestBeside(urgent, queued)).toBe(urgent);
});
