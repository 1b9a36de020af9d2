import { describe, expect, test } from 'vitest';
import { settingsOf } from '../../src/cli/simulate/arguments.js';
import { simulate } from '../../src/sim/simulator.js';
import { readTrace } from '../../src/trace/trace.js';

async function simulated(lines, flags) {
  async function* chunks() {
    yield Buffer.from(`${lines.join('\n')}\n`);
  }
  return simulate(
    await readTrace(chunks(), 'test'),
    settingsOf({ streams: 'process', disk: 'cloud', ...flags }),
  );
}

const resultsOf = async (lines, flags) => (await simulated(lines, flags)).results;
const paths = (letters) => [...letters].map((letter) => `/${letter}`);
/** Each round opens more files than a cache of four holds, so LRU never hits. */
const LOOP = paths('abcdefgh'.repeat(10));
const SMALL = { cache: ['4files'], predictor: ['last-successor'] };

test('the metrics are those of Chen, Eick and Pâris', async () => {
  const [result] = await resultsOf(paths('abababacac'), SMALL);
  expect(result).toMatchObject({
    correct: 5,
    incorrect: 1,
    accuracy: 5 / 6,
    coverage: 0.6,
    successPerReference: 0.5,
  });
  expect(Object.values(result.effectiveMissRatio).sort()).toEqual(
    [0.5, 0.55, 0.6].map((x) => expect.closeTo(x)),
  );
});

test('guesses are counted apart', async () => {
  const [result] = await resultsOf(paths('ab ab ab ac ad ab'.replaceAll(' ', '')), {
    predictor: ['stable-successor'],
  });
  expect(result).toMatchObject({ correct: 3, incorrect: 2, guesses: { correct: 1, incorrect: 1 } });
});

test('process streams untangle what one global stream mixes up', async () => {
  const rows = ['pid,path', '1,/a', '2,/x', '1,/b', '2,/y', '3,/x', '4,/a', '3,/y', '4,/b'];
  expect((await resultsOf(rows, SMALL))[0]).toMatchObject({ correct: 2, incorrect: 0 });
  expect((await resultsOf(rows, { ...SMALL, streams: 'global' }))[0]).toMatchObject({
    correct: 0,
    incorrect: 3,
  });
});

test('a pid keeps its context however long it is silent', async () => {
  const others = Array.from({ length: 60_000 }, (_, i) => `${i},${10 + (i % 20_000)},/${i}`);
  const rows = ['time,pid,path', '0,1,/a', '0,1,/b', '0,2,/a', ...others, '60000,2,/b'];
  expect((await resultsOf(rows, SMALL))[0]).toMatchObject({ references: 60_004, correct: 1 });
});

describe('the timed disk', () => {
  const DISK = { ...SMALL, latency: '10ms', bandwidth: '1000T' };

  test('is left out for a trace without times, and says so', async () => {
    const { results, disk, notes } = await simulated(LOOP, SMALL);
    expect(results[0]).toMatchObject({
      hits: 71,
      misses: 9,
      waitRemoved: null,
      leadTimeMs: null,
      wastedBytes: null,
    });
    expect(disk).toBe(null);
    expect(notes.join()).toContain('--gap');
  });

  test('a prefetch that has time arrives early', async () => {
    const [result] = await resultsOf(LOOP, { ...DISK, gap: '30ms' });
    expect(result).toMatchObject({
      hits: 71,
      partialHits: 0,
      prefetch: { files: 72, used: 71, late: 0, wasted: 1 },
    });
    expect(result.waitRemoved).toBeCloseTo(71 / 80);
    expect(result.leadTimeMs.median / 20).toBeCloseTo(1, 1);
  });

  test('one that has none is a partial hit, and saves only a part of the wait', async () => {
    const [result] = await resultsOf(LOOP, { ...DISK, gap: '1ms' });
    expect(result.partialHits).toBeGreaterThan(30);
    expect(result.prefetch.late).toBe(result.partialHits);
    expect(result.hits + result.partialHits).toBe(71);
    expect(result.waitRemoved).toBeCloseTo(0.53, 1);
  });

  test('depth removes the wait that one file ahead cannot', async () => {
    // Ten programs of thirty files each, run in turn.
    const rows = Array.from({ length: 3000 }, (_, i) => `${1 + Math.floor(i / 30)},/${i % 300}`);
    const flags = {
      ...DISK,
      gap: '1ms',
      cache: ['100files'],
      predictor: ['last-successor', 'composite:extended=true'],
    };
    const { results, recommended } = await simulated(['pid,path', ...rows], flags);
    expect(results[1].waitRemoved).toBeGreaterThan(results[0].waitRemoved + 0.2);
    expect(recommended.predictor).toBe('composite:extended=true');
  });

  test('a wrong prefetch gets in the way of a demand, and then nothing is recommended', async () => {
    const rows = ['size,path', ...paths('abxyzac').map((path) => `1000,${path}`)];
    const { results, recommended } = await simulated(rows, {
      ...DISK,
      cache: ['2files'],
      gap: '0ms',
      channels: '1',
    });
    expect(results[0]).toMatchObject({ misses: 7, wastedBytes: 1000, prefetch: { files: 1, wasted: 1 } });
    expect(results[0].waitMs).toBeCloseTo(80);
    expect(results[0].waitRemoved).toBeCloseTo(-1 / 7);
    expect(recommended.predictor).toBe('none');
  });

  test('times that run backwards do not turn the clock back', async () => {
    const rows = ['time,path', '5,/a', '9,/b', '1,/a', '2,/b'];
    const [result] = await resultsOf(rows, { ...DISK, predictor: ['none'] });
    expect(result).toMatchObject({ hits: 2, waitMs: expect.closeTo(20) });
  });
});

test('an aggregating cache fetches a group with each miss and nothing with a hit', async () => {
  const flags = { cache: ['4files'], predictor: ['grouping:g=4'], policy: ['aggregating', 'clairvoyant'] };
  const results = await resultsOf(LOOP, flags);
  // The first round has eight misses, and each later one two.
  expect(results[0]).toMatchObject({ policy: 'aggregating', misses: 8 + 9 * 2, prefetch: { used: 9 * 6 } });
  expect(results[1]).toMatchObject({ policy: 'clairvoyant', predictor: 'none', prefetch: { files: 0 } });
  expect(results[1].hits).toBeGreaterThan(30);
});

test("a server sees only its client's misses", async () => {
  const { references, results } = await simulated(paths('ababcdab'), { ...SMALL, clientCache: '2files' });
  expect(references).toBe(8);
  expect(results[0]).toMatchObject({ references: 6, hits: 2, correct: 1 });
});

test("the daemon's filters are off unless asked for", async () => {
  const rows = ['/a', '/proc/1', '/a', '/b'];
  const counts = async (flags) => {
    const [{ references, scored }] = await resultsOf(rows, { ...SMALL, ...flags });
    return [references, scored];
  };
  expect(await counts({})).toEqual([4, 4]);
  expect(await counts({ firstTouch: true })).toEqual([4, 3]);
  expect(await counts({ exclude: ['/proc'] })).toEqual([3, 3]);
  await expect(counts({ exclude: ['/'] })).rejects.toThrow('--exclude leaves none of the 4 references');
});

test('every predictor and policy adds up under a model that keeps evicting', async () => {
  const rows = Array.from(
    { length: 1000 },
    (_, i) => `${i / 2000},${i % 3},${(i % 7) * 9000},/${i % 10 ? i % 45 : i}`,
  );
  const flags = { cache: ['500K'], policy: ['lru', 'lfu', 'aggregating'], disk: 'serial', maxFiles: '100' };
  for (const result of await resultsOf(['time,pid,size,path', ...rows], flags)) {
    expect(result.hits + result.partialHits + result.misses).toBe(1000);
    expect(result.prefetch.wasted).toBeGreaterThanOrEqual(0);
    expect(result.prefetch.used).toBeLessThanOrEqual(result.hits);
    expect(result.model.files).toBeLessThanOrEqual(100);
  }
});
