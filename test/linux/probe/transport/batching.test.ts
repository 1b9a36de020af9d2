import { expect, test } from 'vitest';
import { Batching } from '../../../../src/linux/probe/transport/batching.js';

const open = (timeMs, cachedPages = 1) => ({ kind: 'open', timeMs, cachedPages, sizeBytes: 1 });

function afterWarmBurst(untilMs, opensPerMs = 1) {
  const batching = new Batching();
  for (let ms = 0; ms <= untilMs; ms++) batching.note(Array(opensPerMs).fill(open(ms)), ms);
  return batching;
}

test('warm opens wait as long as their burst has lasted, within limits', () => {
  expect([0, 30, 5000].map((ms) => afterWarmBurst(ms).patienceMs(ms))).toEqual([2, 30, 100]);
});

test("a dense burst is read before the kernel's buffer fills", () => {
  expect(afterWarmBurst(1000, 200).patienceMs(1000)).toBe(10);
});

test.each([open(1001, 0), { kind: 'miss', timeMs: 1001 }, { kind: 'lookup', timeMs: 1001 }])(
  'a cold $kind starts the burst again',
  (event) => {
    const batching = afterWarmBurst(1000);
    batching.note([event], 1001);
    expect(batching.patienceMs(1001)).toBe(2);
  },
);

test('touches are read together, unless a miss came shortly before', () => {
  const batching = new Batching();
  const touchUntil = (fromMs, untilMs) => {
    for (let timeMs = fromMs; timeMs <= untilMs; timeMs++) batching.note([{ kind: 'touch', timeMs }], timeMs);
    return batching.patienceMs(untilMs);
  };
  expect(touchUntil(0, 500)).toBe(100);
  batching.note([{ kind: 'miss', timeMs: 500 }], 500);
  expect(touchUntil(501, 1000)).toBe(0);
});

test('nothing waits after a quiet spell, even one full of evictions', () => {
  const batching = afterWarmBurst(1000);
  for (let timeMs = 1000; timeMs < 1200; timeMs++) batching.note([{ kind: 'evict', timeMs }], timeMs);
  expect(batching.patienceMs(1200)).toBe(0);
});

test('nothing waits while the daemon hurries', () => {
  const batching = afterWarmBurst(1000);
  expect([batching.hurry(1000), batching.hurry(1001), batching.patienceMs(1020)]).toEqual([true, false, 0]);
});

test('a lesser hurry shortens the wait, but not a greater one', () => {
  const batching = afterWarmBurst(1000);
  expect([batching.hurry(1000, 25), batching.patienceMs(1001)]).toEqual([true, 25]);
  expect([batching.hurry(1002), batching.hurry(1003, 25), batching.patienceMs(1004)]).toEqual([
    true,
    false,
    0,
  ]);
  expect(batching.patienceMs(1050)).toBe(25);
});

test('the latest hurry outlasts a short pause of the program, and then ends', () => {
  const batching = afterWarmBurst(1000);
  batching.hurry(1000, 3);
  const patienceAt = (timeMs) => {
    batching.note([open(timeMs)], timeMs);
    return batching.patienceMs(timeMs);
  };
  expect([1090, 1180, 1270].map(patienceAt)).toEqual([3, 3, 100]);
});
