import { expect, test } from 'vitest';
import { Pacer } from '../../src/probe/pacer.js';

const open = (timeMs, cachedPages = 1) => ({ kind: 'open', timeMs, cachedPages, sizeBytes: 1 });

function afterWarmBurst(untilMs, opensPerMs = 1) {
  const pacer = new Pacer();
  for (let ms = 0; ms <= untilMs; ms++) pacer.note(Array(opensPerMs).fill(open(ms)), ms);
  return pacer;
}

test('warm opens wait as long as their burst has lasted, within limits', () => {
  expect([0, 30, 5000].map((ms) => afterWarmBurst(ms).patienceMs(ms))).toEqual([2, 30, 100]);
});

test("a dense burst is read before the kernel's buffer fills", () => {
  expect(afterWarmBurst(1000, 200).patienceMs(1000)).toBe(10);
});

test('a cold open starts the burst again', () => {
  const pacer = afterWarmBurst(1000);
  pacer.note([open(1001, 0)], 1001);
  expect(pacer.patienceMs(1001)).toBe(2);
});

test('nothing waits after a quiet spell, even one full of evictions', () => {
  const pacer = afterWarmBurst(1000);
  for (let timeMs = 1000; timeMs < 1200; timeMs++) pacer.note([{ kind: 'evict', timeMs }], timeMs);
  expect(pacer.patienceMs(1200)).toBe(0);
});

test('nothing waits while the daemon hurries', () => {
  const pacer = afterWarmBurst(1000);
  expect([pacer.hurry(1000), pacer.hurry(1001), pacer.patienceMs(1020)]).toEqual([true, false, 0]);
});

test('a lesser hurry shortens the wait, but not a greater one', () => {
  const pacer = afterWarmBurst(1000);
  expect([pacer.hurry(1000, 25), pacer.patienceMs(1001)]).toEqual([true, 25]);
  expect([pacer.hurry(1002), pacer.hurry(1003, 25), pacer.patienceMs(1004)]).toEqual([true, false, 0]);
  expect(pacer.patienceMs(1050)).toBe(100);
});
