import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countPages, MAX_LEARNED_PAGES, MAX_RANGES, withRange } from '../../../src/engine/model/ranges.js';

const pagesOf = (ranges) =>
  ranges.flatMap((first, i) =>
    i % 2 ? [] : Array.from({ length: ranges[i + 1] }, (_, page) => first + page),
  );

test('ranges keep the order in which pages were first needed', () => {
  const misses = [100, 10, 0, 4, 4, 4, 98, 20];
  let ranges = [];
  for (let i = 0; i < misses.length; i += 2) ranges = withRange(ranges, misses[i], misses[i + 1]);
  expect(ranges).toEqual([100, 10, 0, 8, 98, 2, 110, 8]);
});

test('ranges cover every missed page once, within their bound', () => {
  const misses = fc.array(fc.tuple(fc.nat(8000), fc.integer({ min: 1, max: 8 })), {
    maxLength: 700,
    size: 'max',
  });
  fc.assert(
    fc.property(misses, (misses) => {
      const ranges = misses.reduce((ranges, [first, count]) => withRange(ranges, first, count), []);
      const covered = new Set(pagesOf(ranges));
      expect(covered.size).toBe(countPages(ranges));
      expect(pagesOf(misses.flat()).filter((page) => !covered.has(page))).toEqual([]);
      expect(ranges.length).toBeLessThanOrEqual(2 * MAX_RANGES);
    }),
    { seed: 5, numRuns: 30 },
  );
});

test('a file that is streamed is learned only up to a limit', () => {
  expect(withRange(withRange([], 0, 10 ** 6), 2 * 10 ** 6, 5)).toEqual([0, MAX_LEARNED_PAGES]);
});
