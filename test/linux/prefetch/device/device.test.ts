import { expect, test } from 'vitest';
import { Device } from '../../../../src/linux/prefetch/device/device.js';
import { DEFAULT_LIMITS } from '../../../../src/linux/prefetch/limits.js';

function latencyAfterSmallReadBeside(otherBytes) {
  const device = new Device({ served: false }, undefined, () => DEFAULT_LIMITS);
  const begin = (bytes) => device.begin({ opened: true, request: {} }, { extents: 1, bytes }, bytes, 0);
  begin(otherBytes);
  device.end(begin(4096), { kind: 'read', bytes: 4096, requests: 1, readMs: 17, endMs: 17, rest: [] }, 17);
  return device.roundTripMs;
}

test('a small read behind megabytes of our own does not time the device', () => {
  expect([4096, 4 << 20].map(latencyAfterSmallReadBeside)).toEqual([17, undefined]);
});

test('small reads form no backlog while a large file has pages to come', () => {
  const device = new Device({ served: false }, undefined, () => DEFAULT_LIMITS);
  device.throttle.noteRate(100);
  const before = device.roomForPredicted(false, 0);
  const turn = device.begin({ opened: true, request: {}, hasLater: true }, { extents: 1, bytes: 1 }, 1, 0);
  const during = device.roomForPredicted(false, 0);
  device.end(turn, { kind: 'resident' }, 1);
  expect([before, during, device.roomForPredicted(false, 1)]).toEqual([192, 63, 192]);
});

test("a lazily pulled image's fetches are not taken for a queue beside the answers that come at once", () => {
  const bytesLimitOn = (isLazyImage, bulkMs) => {
    const device = new Device({ served: true, isLazyImage }, undefined, () => DEFAULT_LIMITS);
    let nowMs = 0;
    const readTogether = (latencies, bytes) => {
      const begin = () => device.begin({ opened: false, request: {} }, { extents: 1, bytes }, bytes, nowMs);
      for (const [turn, readMs] of latencies.map((readMs) => [begin(), readMs]))
        device.end(
          turn,
          { kind: 'read', bytes, requests: 1, readMs, endMs: nowMs, rest: [] },
          nowMs + readMs,
        );
      nowMs += bulkMs;
    };
    readTogether([0.2, 0.2, 40, 40], 20_000);
    for (let round = 0; round < 20; round++) readTogether(Array(32).fill(bulkMs), 40_000);
    return device.throttle.bytesLimit;
  };
  expect(bytesLimitOn(true, 40)).toBe(3 << 20);
  // A real queue still counts.
  for (const limit of [bytesLimitOn(false, 40), bytesLimitOn(true, 400)]) expect(limit).toBeLessThan(1 << 20);
});
