import fc from 'fast-check';
import { expect, test } from 'vitest';
import { listOf, rangesOf, resized, revised } from '../../../src/engine/model/pages/page-list.js';
import { countPages, MAX_RANGES, PageLog, PageSet } from '../../../src/engine/model/ranges.js';

const SIZE = 2 ** 30;
const pagesOf = (ranges) =>
  ranges.flatMap((first, i) =>
    i % 2 ? [] : Array.from({ length: ranges[i + 1] }, (_, page) => first + page),
  );

function logOf(ranges) {
  const log = new PageLog();
  log.addAll(ranges);
  return log;
}

/** The ranges of a list after each of these runs, given as what was seen and what was hidden. */
function after(ranges, ...runs) {
  const revise = (list, [seen, hidden]) => revised(list, { sizeBytes: SIZE, seen: logOf(seen), hidden });
  return rangesOf(runs.reduce(revise, listOf(ranges, SIZE)));
}

test('ranges keep the order in which pages were first needed', () => {
  expect(logOf([100, 10, 0, 4, 4, 4, 98, 20]).ranges).toEqual([100, 18, 0, 8, 98, 2]);
});

test('ranges cover every needed page once, and no other', () => {
  const misses = fc.array(fc.tuple(fc.nat(8000), fc.integer({ min: 1, max: 8 })), {
    maxLength: 700,
    size: 'max',
  });
  fc.assert(
    fc.property(misses, (misses) => {
      const { ranges } = logOf(misses.flat());
      expect(pagesOf(ranges).sort()).toEqual([...new Set(pagesOf(misses.flat()))].sort());
    }),
    { seed: 5, numRuns: 30 },
  );
});

test('a set made at once from ranges in any order lacks just the other pages', () => {
  const ranges = fc.array(fc.tuple(fc.nat(200), fc.nat(12)), { maxLength: 30 });
  fc.assert(
    fc.property(ranges, (pairs) => {
      const inside = new Set(pagesOf(pairs.flat()));
      const lacking = new PageSet(pairs.flat()).lacking([0, 220]);
      expect(lacking).toEqual(
        logOf(pagesOf([0, 220]).flatMap((page) => (inside.has(page) ? [] : [page, 1]))).ranges,
      );
    }),
    { seed: 5, numRuns: 300 },
  );
});

test('a list is bounded by its number of ranges, not by their length', () => {
  const scattered = Array.from({ length: 3 * MAX_RANGES }, (_, i) => [500 * i, 1]).flat();
  expect(logOf(scattered).ranges).toEqual(scattered.slice(0, 2 * MAX_RANGES));
  expect(countPages(rangesOf(listOf([0, Infinity], 100 * SIZE)))).toBe((100 * SIZE) / 4096);
});

test('pages outlast runs that show nothing', () => {
  expect(after([0, 100], ...Array(200).fill([[], [0, 100]]))).toEqual([0, 100]);
});

test('pages go after two runs that provably did without them', () => {
  const shorter = [[0, 10], []];
  expect([after([0, 100], shorter), after([0, 100], shorter, shorter)]).toEqual([
    [0, 100],
    [0, 10],
  ]);
});

test('prefetched pages go when the run needed as many others', () => {
  expect(
    after(
      [0, 256],
      [
        [1000, 256],
        [0, 256],
      ],
    ),
  ).toEqual([1000, 256]);
});

test('a file of another size keeps its pages, widened towards the change, and its tail', () => {
  const list = listOf([100, 16, 500, 1, 998, 2], 1000 * 4096);
  expect(rangesOf(resized(list, 1010 * 4096))).toEqual([100, 20, 500, 1, 998, 2, 1008, 2]);
  expect(rangesOf(resized(list, 998 * 4096))).toEqual([98, 18, 500, 1, 996, 2]);
});
