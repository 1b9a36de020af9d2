import { expect, test } from 'vitest';
import {
  extentsOf,
  joinNeighbours,
  takeOnePerBlock,
  takeSlice,
} from '../../../src/linux/prefetch/extents.js';

const kib = (...pairs) => pairs.map(([offset, length]) => ({ offset: offset * 1024, length: length * 1024 }));

test('ranges keep their order, join their neighbours and end with the file', () => {
  expect(extentsOf([8, 2, 10, 1, 0, 1, 19, 9, 50, 1, -1, 1], 81_000, 4096)).toEqual(
    kib([32, 12], [0, 4], [76, 4]),
  );
});

test('on a machine with 64 KiB pages, ranges grow to whole pages', () => {
  expect(extentsOf([1, 1, 3, 1, 47, 2], 2 ** 20, 65_536)).toEqual(kib([0, 64], [128, 128]));
});

test('pages that several processes missed by turns are read together, when the first of them is due', () => {
  const missed = kib([128, 64], [4000, 8], [0, 64], [192, 64], [64, 64], [256, 300]);
  expect(joinNeighbours(missed)).toEqual(kib([0, 256], [4000, 8], [256, 300]));
});

test('a slice stops at either bound and loses nothing', () => {
  const extents = kib([0, 300], [1000, 8]);
  expect(takeSlice(extents, { extents: 9, bytes: 256 * 1024 }, 128 * 1024)).toEqual([
    kib([0, 128], [128, 128]),
    kib([256, 44], [1000, 8]),
  ]);
  expect(takeSlice(extents, { extents: 1, bytes: 2 ** 20 }, 2 ** 20)).toEqual([
    kib([0, 300]),
    kib([1000, 8]),
  ]);
  expect(takeSlice(extents, { extents: 2, bytes: 2 ** 20 }, 2 ** 20)).toEqual([extents, []]);
});

test('one piece of each block goes first, as far as there is room, and nothing is lost', () => {
  const take = (extents) =>
    takeOnePerBlock(kib([900, 400], [0, 8], [3000, 8]), { extents, bytes: 2 ** 20 }, 64 * 1024, 2 ** 20);
  expect(take(9)).toEqual([kib([900, 64], [1024, 64], [3000, 8]), kib([964, 60], [1088, 212], [0, 8])]);
  expect(take(1)).toEqual([kib([900, 64]), kib([964, 336], [0, 8], [3000, 8])]);
});
