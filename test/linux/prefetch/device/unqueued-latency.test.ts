import { expect, test } from 'vitest';
import { UnqueuedLatency } from '../../../../src/linux/prefetch/device/unqueued-latency.js';

function after(...phases) {
  const latency = new UnqueuedLatency();
  for (const { reads, ms, queued = false } of phases)
    for (let i = 0; i < reads; i++) latency.note(ms, queued);
  return latency.ms;
}

test('reads that queue behind our own do not raise it', () => {
  expect(after({ reads: 10, ms: 2 }, { reads: 200, ms: 30, queued: true })).toBe(2);
});

test('a few reads that never reached the device do not lower it', () => {
  expect(after({ reads: 40, ms: 2 }, { reads: 3, ms: 0.1 }, { reads: 9, ms: 0.1, queued: true })).toBe(2);
});

test('until enough reads have gone unqueued, the quickest of all stands for it', () => {
  expect(
    after({ reads: 1, ms: 9 }, { reads: 1, ms: 3, queued: true }, { reads: 9, ms: 8, queued: true }),
  ).toBe(3);
});

test('it follows a device that has become slow', () => {
  expect(after({ reads: 40, ms: 2 }, { reads: 64, ms: 30 })).toBe(30);
});

test('where every read had bulk before it, it is the lightest one less its time on the link', () => {
  const latency = new UnqueuedLatency();
  latency.noteLoaded(34, 1_000_000, 30_000);
  // So far the link may be all of it.
  expect(latency.ms).toBeUndefined();
  latency.noteLoaded(62, 8_000_000, 250_000);
  expect(latency.ms).toBe(30);
});
