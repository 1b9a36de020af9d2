import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { settingsOf } from '../../src/cli/simulate/arguments.js';
import { renderReport } from '../../src/sim/html-report.js';
import { renderTable } from '../../src/sim/results-table.js';
import { simulate } from '../../src/sim/simulator.js';
import { RECORD_HEADER, recordLine } from '../../src/trace/record.js';
import { readTrace } from '../../src/trace/trace.js';

const FILES = Array.from({ length: 300 }, (_, i) => `/app/${i}`);
const COMPUTE_MS = 0.5;
/** For 16 KiB on the default disk. */
const WAIT_MS = 2 + 1000 / (250 * 64);

/** One start that reads FILES, on a disk that takes `waitMs` for each, or with all cached. */
function start({ waitMs = WAIT_MS, pid = 7, timeMs = 0 } = {}) {
  const file = (path) => ({ timeMs, pid, path, sizeBytes: 16384, cachedPages: waitMs > 0 ? 0 : 4 });
  const events = [{ kind: 'exec', ...file('/app/run'), command: 5, place: 1, touches: true }];
  for (const path of FILES) {
    events.push({ kind: 'open', ...file(path), directory: false });
    timeMs += waitMs + COMPUTE_MS;
    if (waitMs > 0) events.push({ kind: 'miss', timeMs, pid, path, firstPage: 0, pages: 4 });
  }
  return [...events, { kind: 'exit', timeMs, pid }];
}

async function simulated(events, flags = {}) {
  const trace = await readTrace(
    Readable.from([Buffer.from(RECORD_HEADER + events.map(recordLine).join(''))]),
    'test',
  );
  return simulate(trace, settingsOf({ streams: 'process', disk: 'cloud', predictor: ['epcm'], ...flags }));
}

test('one cold start is advised by what a later one would gain', async () => {
  const simulation = await simulated(start(), { predictor: ['none', 'last-successor', 'epcm'] });
  const { coldStart, recommended, results, notes } = simulation;
  expect(coldStart).toMatchObject({
    waitMs: expect.closeTo(301 * WAIT_MS),
    bytes: 301 * 16384,
    evictions: 0,
  });
  expect(coldStart.results[1]).toMatchObject({ predictor: 'epcm', bytes: coldStart.bytes });
  expect(coldStart.results[1].waitRemoved).toBeGreaterThan(0.9);
  expect(recommended).toEqual({ predictor: 'epcm', reason: expect.stringContaining('later cold start') });
  expect(results.map(({ misses, cache }) => [misses, cache])).toEqual(Array(3).fill([301, '16M']));
  expect(notes).toEqual([]);
  for (const render of [renderTable, renderReport])
    expect(render(simulation)).toContain('A later cold start');
});

test("the recording's own waits are not taken for computing", async () => {
  const computeMs = async (waitMs) => (await simulated(start({ waitMs }))).coldStart.computeMs;
  expect(await computeMs(WAIT_MS)).toBeCloseTo(300 * COMPUTE_MS, 0);
  expect(await computeMs(0)).toBeCloseTo(300 * COMPUTE_MS, 0);
});

test('a recorded eviction makes the file cold again', async () => {
  const evictions = FILES.map((path) => ({ kind: 'evict', timeMs: 5000, path }));
  const again = (waitMs) => start({ pid: 8, timeMs: 6000, waitMs });
  const kept = (await simulated([...start(), ...again(0)])).coldStart;
  const evicted = (await simulated([...start(), ...evictions, ...again(WAIT_MS)])).coldStart;
  expect(kept).toMatchObject({ evictions: 0, waitMs: expect.closeTo(301 * WAIT_MS) });
  expect(evicted).toMatchObject({ evictions: 300, waitMs: expect.closeTo(601 * WAIT_MS) });
  expect(evicted.results[0].waitRemoved).toBeGreaterThan(0.9);
});

test('of a large file only the touched parts are read', async () => {
  const [exec] = start();
  const db = { timeMs: 1, pid: 7, path: '/app/db' };
  const { coldStart } = await simulated([
    exec,
    { kind: 'open', ...db, sizeBytes: 2 ** 30, cachedPages: 2 ** 18, directory: false },
    ...[9000, 64, 200_000].map((firstPage) => ({ kind: 'touch', ...db, firstPage, pages: 1 })),
  ]);
  expect(coldStart.bytes).toBe(16384 + 3 * 128 * 1024);
});

test('a named cache is what the advice is about, and without a timed disk there is no cold start', async () => {
  const { recommended, coldStart } = await simulated(start(), { cache: ['64M'] });
  expect([recommended.predictor, coldStart.results.length]).toEqual(['none', 1]);
  expect((await simulated(start(), { disk: 'instant' })).coldStart).toBe(null);
});
