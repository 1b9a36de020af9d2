import { expect, test } from 'vitest';
import { formatCount, formatDuration, formatSize, parseDuration, parseSize } from '../../src/base/units.js';

test('sizes read as people write them', () => {
  expect(['512M', '1.5 GiB', '64kb', '100'].map(parseSize)).toEqual([2 ** 29, 1.5 * 2 ** 30, 65536, 100]);
  expect(['', '-1M', '1,5G', '5min'].map(parseSize)).toEqual(Array(4).fill(undefined));
});

test('durations need a unit and may have several parts', () => {
  expect(['5min', '250 ms', '1h 30min'].map(parseDuration)).toEqual([300_000, 250, 5_400_000]);
  expect(['', '5', '5 parsecs', '1h30'].map(parseDuration)).toEqual(Array(4).fill(undefined));
});

test('figures are printed with their units', () => {
  expect([formatSize(0), formatSize(1536), formatDuration(1500), formatCount(1234567)]).toEqual([
    '0 B',
    '1.5 KiB',
    '1.5 s',
    '1,234,567',
  ]);
});
