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

test('a loop device whose image is on its way takes many reads, and their waits are no round trips', () => {
  const device = new Device({ served: false }, undefined, () => DEFAULT_LIMITS);
  const stateAfter = (isInMemory) => {
    device.measureAfresh(isInMemory);
    const turn = device.begin({ opened: true, request: {} }, { extents: 1, bytes: 4096 }, 4096, 0);
    device.end(turn, { kind: 'read', bytes: 4096, requests: 1, readMs: 20, endMs: 20, rest: [] }, 20);
    return [device.roomForPredicted(false, 20), device.roundTripMs];
  };
  expect([true, false].map(stateAfter)).toEqual([
    [192, 0],
    [12, 20],
  ]);
});
