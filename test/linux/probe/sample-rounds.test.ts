import { expect, test } from 'vitest';
import { SampleRounds } from '../../../src/linux/probe/sample-rounds.js';

test('a cheap round ends on request, but not twice in a moment', () => {
  const rounds = new SampleRounds();
  rounds.note(500, 0);
  expect([1, 100, 600].map((nowMs) => rounds.begin(nowMs))).toEqual([true, false, true]);
});

test('a round of many events lasts until they are paid for', () => {
  const rounds = new SampleRounds();
  rounds.note(26_000, 0);
  expect([1000, 99_000, 100_000].map((nowMs) => rounds.begin(nowMs))).toEqual([false, false, true]);
});
