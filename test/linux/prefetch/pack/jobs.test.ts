import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planJobs } from '../../../../src/linux/prefetch/pack/jobs.js';
import { MAX_PIECE_PAGES, piecesOf } from '../../../../src/linux/prefetch/pack/pieces.js';
import { numbered } from '../../../support/reader.js';
import { file } from './packs.js';

const pairs = (pieces) => pieces.flatMap(({ firstPage, pages }) => [firstPage, pages]);
const pagesIn = (ranges) =>
  ranges.flatMap((first, i) =>
    i % 2 ? [] : Array.from({ length: ranges[i + 1] }, (_, page) => first + page),
  );

test('pieces hold every needed page once, and at most 8% more', () => {
  const stretch = fc.tuple(fc.nat(40), fc.integer({ min: 1, max: 150 }), fc.nat());
  const property = fc.property(fc.array(stretch, { maxLength: 60 }), (stretches) => {
    let end = 0;
    const placed = stretches.map(([gap, pages, turn]) => [(end += gap + pages) - pages, pages, turn]);
    const ranges = placed.sort((a, b) => a[2] - b[2]).flatMap(([first, pages]) => [first, pages]);
    const pieces = piecesOf(ranges);
    const [needed, read] = [pagesIn(ranges), pagesIn(pairs(pieces))];
    const distinct = new Set(read);
    expect(needed.filter((page) => !distinct.has(page))).toEqual([]);
    expect(distinct.size).toBe(read.length);
    expect(read.length).toBeLessThanOrEqual(1.08 * needed.length);
    expect(pieces.filter(({ pages }) => pages > MAX_PIECE_PAGES)).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('neighbours share a request, at the turn of the one that is needed first', () => {
  expect(pairs(piecesOf([500, 1, 20, 20, 900, 1, 0, 19]))).toEqual([500, 1, 0, 40, 900, 1]);
});

test('neighbours that are needed a long way apart stay apart', () => {
  expect(pairs(piecesOf([0, 1, 100_000, 20_000, 1, 1])).slice(-2)).toEqual([1, 1]);
});

test('a large file takes turns with the files after it, and huge ones keep their order', () => {
  const order = (needs) => planJobs(needs).map(({ path }) => path.slice(1));
  const small = ['/a', '/b'].map((path) => file(path, 100));
  expect(order([file('/L', 2 ** 20, [0, 256]), ...small]).join('')).toBe('LLaLbL');
  const huge = order(['/1', '/2'].map((path) => file(path, 2 ** 30, [0, 2 ** 18])));
  expect(new Set(huge.slice(300, 4000))).toEqual(new Set(['1']));
});

test('the first path of a late directory is looked up early, and read in its turn', () => {
  const paths = [...numbered('/first/', 400), '/late/a', '/late/b'];
  const jobs = planJobs(paths.map((path) => file(path, 100)));
  const late = jobs.flatMap(({ path, pieces }, at) =>
    path.startsWith('/late') ? [[at, path, pieces.length]] : [],
  );
  expect(late).toEqual([
    [51, '/late/a', 0],
    [401, '/late/a', 1],
    [402, '/late/b', 1],
  ]);
});
