import { expect, test } from 'vitest';
import { CONDITIONS } from '../../bench/conditions.js';
import { parseOptions } from '../../bench/options.js';
import { PREFETCHERS } from '../../bench/prefetchers/index.js';
import { extentsOf } from '../../bench/prefetchers/recording.js';
import { STORAGE } from '../../bench/storage/index.js';
import { cellsOf, nameOf, QUICK, WHOLE } from '../../bench/table.js';
import { setOf, SETS, WORKLOADS } from '../../bench/workloads/index.js';

const chosen = (line) => parseOptions(line.split(' ')).entries.map(nameOf);
const distinct = (items, field) => [...new Set(items.map((item) => item[field]))].sort();

test('both sets have every kind of workload, and share none', () => {
  expect(distinct(SETS.check, 'kind')).toEqual(distinct(SETS.tuning, 'kind'));
  expect(distinct(WORKLOADS, 'name')).toHaveLength(WORKLOADS.length);
});

test('no workload is named like a kind, which a slice could not tell apart', () => {
  expect(distinct(WORKLOADS, 'name').filter((name) => distinct(WORKLOADS, 'kind').includes(name))).toEqual(
    [],
  );
});

test.each([
  ['workload', WORKLOADS],
  ['condition', CONDITIONS],
  ['storage', STORAGE],
  ['prefetcher', PREFETCHERS],
])('the whole table uses every %s', (dimension, all) => {
  const used = cellsOf(WHOLE).map((cell) => cell[dimension]);
  expect(distinct(used, 'name')).toEqual(distinct(all, 'name'));
});

test('the quick run is a part of the whole table, and keeps the check set out of sight', () => {
  const quick = cellsOf(QUICK);
  expect(quick.filter(({ workload }) => setOf(workload) === 'check')).toEqual([]);
  expect(cellsOf(WHOLE).map(nameOf)).toEqual(expect.arrayContaining(quick.map(nameOf)));
});

test('options narrow the table, and --cross leaves it', () => {
  expect(chosen('--set check --condition little-memory')).toEqual(['larger-heap little-memory narrow pack']);
  expect(() => chosen('--workload maven --storage lazy')).toThrow(/no such cell. Try --cross/);
  expect(chosen('--cross --workload maven --storage lazy serial')).toEqual([
    'maven repeated lazy daemon',
    'maven repeated serial daemon',
  ]);
  expect(parseOptions([]).isWhole).toBe(true);
  expect(parseOptions(['--set', 'tuning']).isWhole).toBe(false);
});

test.each([
  ['--cross --condition never-seen --prefetcher pack', /No combination/],
  ['--cross --workload grep --condition upgrade-beside', /No combination/],
  ['--cross --workload python --storage container --prefetcher exact', /No combination/],
  ['--workload nothing', /Invalid values/],
  ['--rounds 0', /whole number/],
  ['--against /nowhere', /not a checkout/],
])('%s is refused', (line, reason) => {
  expect(() => chosen(line)).toThrow(reason);
});

test('a replay joins the pages that lie side by side, in the order of first need, and adds none', () => {
  const pages = [
    ['/a', 7],
    [undefined, 3],
    ['/a', 1],
    ['/a', 6],
    ['/a', 8],
    ['/a', 7],
  ];
  const [{ offset, bytes }, ...rest] = extentsOf(pages);
  const pageBytes = offset / 6;
  expect(bytes).toBe(3 * pageBytes);
  expect(rest).toEqual([
    { path: undefined, offset: 3 * pageBytes, bytes: pageBytes },
    { path: '/a', offset: pageBytes, bytes: pageBytes },
  ]);
});
