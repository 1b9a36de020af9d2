import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { renderPage } from '../../bench/report/page.js';
import { figure, toJson } from '../../bench/report/results.js';
import { cellsTable, summaryTable } from '../../bench/report/sections.js';

/** Cold takes 1,000 ms and warm 200. */
const cell = (workload, elapsedMs, { sample, ...rest } = {}) => ({
  ...{
    set: 'tuning',
    workload,
    work: 'data',
    condition: 'repeated',
    storage: 'cloud',
    prefetcher: 'daemon',
    role: 'own',
  },
  samples: [{ aloneMs: 1000, warmMs: 200, aloneBytes: 100, bytes: 150, elapsedMs, ...sample }],
  ...rest,
});
const warm = { condition: 'all-warm', sample: { warmMs: undefined } };
const lines = ({ head, rows }) =>
  rows.map((row) => Object.fromEntries(head.map((name, at) => [name, row[at]])));

test('each round is set against its own cold and warm runs', () => {
  const samples = [
    { aloneMs: 1000, warmMs: 200, elapsedMs: 400 },
    { aloneMs: 2000, warmMs: 1000, elapsedMs: 1500 },
    { aloneMs: 500, warmMs: 100, elapsedMs: 100 },
  ];
  expect(figure({ samples }, 'waitRemoved')).toBe(0.75);
  expect(figure({ samples, error: 'the last round failed' }, 'waitRemoved')).toBeNaN();
});

test('failures come first, then harm, then gaps, and last what works or costs nothing', () => {
  const cells = [
    cell('free', 990, warm),
    cell('works', 280),
    cell('gap', 1010),
    cell('costs', 1500, warm),
    cell('harm', 2600),
    cell('fails', 0, { samples: [], error: 'Cannot fork' }),
  ];
  expect(cellsTable(cells).rows.map(([name]) => name)).toEqual('fails harm costs gap works free'.split(' '));
});

test('a cell has the claim beside the measured saving, and its peers and the other checkout beside it', () => {
  const cells = [
    cell('sqlite', 2600, { sample: { claimedMs: 76_000, verdict: 'helping' } }),
    cell('sqlite', 600, { prefetcher: 'other daemon', role: 'other checkout' }),
    cell('sqlite', 240, { prefetcher: 'exact', role: 'peer' }),
  ];
  expect(lines(cellsTable(cells))).toEqual([
    expect.objectContaining({
      ...{
        'Wait removed': '−200%',
        Time: '2.60×',
        Bytes: '1.50×',
        Saved: '−1.6 s',
        Claimed: '76.0 s, helping',
      },
      ...{ 'Other checkout': '50%', exact: '95%' },
    }),
  ]);
});

test('the summary keeps the sets apart, and a failure does not hide in a median', () => {
  const failed = cell('e', 0, { set: 'check', samples: [], error: 'Cannot fork' });
  const cells = [cell('a', 200), cell('b', 400), cell('c', 800), cell('d', 200, { set: 'check' }), failed];
  expect(summaryTable(cells).rows).toEqual([
    ['repeated', 'cloud', 'data', 'daemon', '75% of 3', '25% (c)', '1.50×', '– of 2', 'failed (e)', '–'],
  ]);
});

const PAGE = readFileSync('docs/benchmark.md', 'utf8');
const published = JSON.parse(readFileSync('docs/benchmark.json', 'utf8'));

test('the page shows the published run', () => {
  const words = (text) => text.replace(/[\s-]+/g, ' ');
  expect(words(renderPage(PAGE, published))).toBe(words(PAGE));
  expect(JSON.parse(toJson(published))).toEqual(published);
});

test('only a whole run at one commit is published', () => {
  const dirty = { ...published.machine, commit: `${published.machine.commit}-dirty` };
  for (const change of [{ isWhole: false }, { machine: dirty }])
    expect(() => renderPage(PAGE, { ...published, ...change })).toThrow(/whole table at one commit/);
});
