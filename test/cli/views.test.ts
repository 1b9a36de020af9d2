import { expect, test } from 'vitest';
import { noTotals } from '../../src/base/totals.js';
import { explanationLines } from '../../src/cli/views/explain-view.js';
import { logLine } from '../../src/cli/views/log-view.js';
import { statusLines } from '../../src/cli/views/status-view.js';
import { topLines } from '../../src/cli/views/top-view.js';
import { verdict } from '../../src/cli/views/verdict.js';
import { record, someStatus, TOTALS } from '../control/harness.js';

const plain = (_, text) => text;
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const NOTHING = { ...noTotals(), resident: 0, cancelled: 0 };
const FILE = {
  path: '/f',
  known: true,
  directory: false,
  sizeBytes: 1,
  predecessors: [],
  successors: [],
  ranges: null,
  residency: null,
  lastSkip: null,
};

test('the fullest status fits 80 by 24 with the prompt', () => {
  const skipped = Object.fromEntries(many(30, (index) => [`some reason number ${index}`, 1e6 + index]));
  const devices = many(20, () => ({ ...someStatus().devices[0], queued: 1000, filesPerSecond: 3000 }));
  const status = someStatus(
    {
      devices,
      memory: { budgetBytes: 2 ** 29, pendingBytes: 2 ** 28, pressureKnown: false },
      events: { seen: 1e10, lost: 1e6, skipped },
    },
    { skipped: { ...skipped, 'NFS refuses root (root_squash)': 1 } },
  );
  const lines = statusLines(status, 0, plain);
  expect(lines.join('\n')).toMatch(/Looked up +40 names ahead, 25 of them/);
  expect(lines.join('\n')).toContain('root_squash');
  expect(lines.join('\n')).toContain('asleep (awake 0.5%, 450 ms of CPU); woke for a command to learn');
  expect(lines.length).toBeLessThan(24);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
});

test.each([
  [{}, {}, /^Helping: an estimated 4.2 s of waiting saved in the last 15 min\.$/],
  [{}, { costMs: 6200 }, /^Costing time: an estimated 2.0 s lost.* in the last 15 min/],
  [{}, { savedMs: 3 }, /^Little gain/],
  [{}, { wasted: 600, used: 330 }, /^Mostly wrong: 600 of 980/],
  [{}, { ...NOTHING, files: 1000 }, /^Too early/],
  [{ state: 'paused', reason: 'memory pressure' }, {}, /^Not prefetching: memory pressure/],
  [{ state: 'degraded', reason: 'bpftrace died' }, {}, /bpftrace died/],
  [{ dryRun: true }, {}, /^Dry run/],
  [{ events: { seen: 0 } }, NOTHING, /no watched program/],
  [{ predictor: 'none' }, NOTHING, /predicts nothing/],
  [{}, { ...NOTHING, resident: 9 }, /in memory already/],
  [{}, { ...NOTHING, skipped: { rare: 1, 'disk asleep': 5 } }, /disk asleep/],
  [{}, NOTHING, /no known program/],
])('the verdict on %j %j', (changes, prefetch, expected) => {
  expect(verdict(someStatus(changes, prefetch))[1]).toMatch(expected);
});

test('explain draws learned pages beside resident ones, counting overlaps once', () => {
  const file = { ...FILE, ranges: [78, 9, 0, 3, 2, 1], residency: { pages: 80, ranges: [0, 40] } };
  const text = explanationLines(file, 0, plain).join('\n');
  expect(text).toContain(`[#+${'.'.repeat(37)}#] 5 of 80 pages`);
  expect(text).toContain(`[${'#'.repeat(20)}${'.'.repeat(20)}] 40 of 80 pages`);
});

test('top sorts, and fits the window', () => {
  const programs = many(50, (index) => ({
    ...TOTALS,
    program: `${'/long'.repeat(30)}/p${index}`,
    wasted: index,
    savedMs: 99 - index,
  }));
  const top = { programs, devices: [{ ...TOTALS, device: 'sda' }] };
  const draw = (order) => topLines(someStatus(), top, order, { columns: 80, rows: 23 }, plain);
  expect([draw('saved')[4], draw('wasted')[4]]).toEqual([
    expect.stringMatching(/p0$/),
    expect.stringMatching(/p49$/),
  ]);
  expect(draw('saved')).toHaveLength(23);
  expect(draw('saved').at(-1)).toMatch(/sda$/);
  expect(draw('saved').filter((line) => line.length > 80)).toEqual([]);
});

test('no name can start a line or drive the terminal', () => {
  const name = '/a\n\x1b[2J\x9b\u202e\udcff';
  const neighbours = [{ path: name, probability: 1 }];
  const top = { programs: [{ ...TOTALS, program: name }], devices: [{ ...TOTALS, device: name }] };
  const status = someStatus({ state: 'paused', reason: name, checkpoint: { time: null, error: name } });
  const text = [
    logLine(record(name, { program: name }), plain),
    ...explanationLines({ ...FILE, path: name, successors: neighbours, predecessors: neighbours }, 0, plain),
    ...topLines(status, top, 'saved', { columns: Infinity, rows: Infinity }, plain),
    ...statusLines(status, 0, plain),
  ].join('');
  expect(text).toMatch(/^[ -~]*$/);
  expect(text).toContain('/a\\n\\x1b[2J');
});
