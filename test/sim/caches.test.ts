import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AggregatingCache } from '../../src/sim/caches/aggregating.js';
import { parseCacheSize } from '../../src/sim/caches/cache.js';
import { ClairvoyantCache, Future } from '../../src/sim/caches/clairvoyant.js';
import { LfuCache } from '../../src/sim/caches/lfu.js';
import { LruCache } from '../../src/sim/caches/lru.js';
import { Disk } from '../../src/sim/disk.js';

const sizeOf = (file) => 1 + ((file * 7) % 5);

/** Evicts the entry of the lowest score, the least recently used among equals. */
function naiveHits(files, capacity, cost, score) {
  let held = [];
  return files.map((file, at) => {
    const known = held.find((entry) => entry.file === file);
    held = held.filter((entry) => entry !== known);
    if (cost(file) > capacity) return false;
    while (held.reduce((sum, entry) => sum + cost(entry.file), cost(file)) > capacity) {
      const scores = held.map((entry) => score(entry, files.indexOf(entry.file, at)));
      held.splice(scores.indexOf(Math.min(...scores)), 1);
    }
    held.push({ file, uses: (known?.uses ?? 0) + 1 });
    return known !== undefined;
  });
}

function hitsOf(cache, files) {
  if (!(cache instanceof ClairvoyantCache)) return files.map((file) => cache.reference(file, sizeOf(file)));
  const future = new Future();
  const hits = [];
  for (const file of files) future.add(file, sizeOf(file), 0);
  future.replay(cache, (file, bytes) => hits.push(cache.reference(file, bytes)));
  return hits;
}

test.each([
  ['LRU', LruCache, () => 0],
  ['LFU', LfuCache, ({ uses }) => uses],
  ['the clairvoyant cache', ClairvoyantCache, (_, next) => (next < 0 ? -Infinity : -next)],
])('%s hits where a naive one does, sized in files or in bytes', (_, Policy, score) => {
  const traces = fc.array(fc.nat(25), { maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(traces, fc.integer({ min: 1, max: 20 }), fc.boolean(), (files, capacity, inFiles) => {
      const cache = new Policy(parseCacheSize(`${capacity}${inFiles ? 'files' : ''}`));
      expect(hitsOf(cache, files)).toEqual(naiveHits(files, capacity, inFiles ? () => 1 : sizeOf, score));
    }),
    { seed: 1966, numRuns: 200 },
  );
});

test('a file that grows pushes others out, and leaves if it outgrows the cache', () => {
  const cache = new LruCache(parseCacheSize('10'));
  for (const [file, bytes] of [
    [0, 4],
    [1, 4],
    [1, 8],
  ])
    cache.reference(file, bytes);
  expect([cache.has(0), cache.has(1)]).toEqual([false, true]);
  cache.reference(1, 11);
  expect(cache.has(1)).toBe(false);
});

describe('the aggregating cache', () => {
  function cacheOf(size, files) {
    const cache = new AggregatingCache(parseCacheSize(size));
    const evicted = [];
    cache.onEvict = (file) => evicted.push(file);
    for (const file of files) cache.reference(file, 1);
    return { cache, evicted };
  }

  test('puts the other members at the tail, where they are the first to go unless they are used', () => {
    const { cache, evicted } = cacheOf('5files', [0, 1, 2, 3, 4]);
    for (const member of [5, 6, 7]) cache.append(member, 1);
    for (const file of [5, 8, 9, 10]) cache.reference(file, 1);
    expect(evicted).toEqual([0, 1, 2, 7, 6, 3]);
  });

  test('cuts a group that would push out its own members, and fetches none on a hit', () => {
    const { cache } = cacheOf('2files', [0, 1]);
    expect([cache.append(2, 1), cache.append(3, 1)]).toEqual([true, false]);
    cache.reference(2, 1);
    expect(cache.append(3, 1)).toBe(false);
  });
});

test('channels overlap latency and share bandwidth', () => {
  const endsOf = (channels, bytes) => {
    const disk = new Disk({ latencyMs: 10, bytesPerSecond: 1000, channels });
    return [0, 0, 0].map((nowMs) => disk.read(nowMs, bytes));
  };
  expect([endsOf(1, 0), endsOf(2, 0), endsOf(3, 5)]).toEqual([
    [10, 20, 30],
    [10, 10, 20],
    [15, 20, 25],
  ]);
});
