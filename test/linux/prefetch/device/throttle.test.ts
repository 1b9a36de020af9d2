import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../../../src/linux/prefetch/limits.js';
import { Throttle } from '../../../../src/linux/prefetch/device/throttle.js';

/** Keeps a simulated device as busy as the throttle allows, and gives the limits in force at each answer. */
function simulation(limits = DEFAULT_LIMITS, isBusyWithOthers = false) {
  const throttle = new Throttle(
    () => limits,
    () => isBusyWithOthers,
  );
  let nowMs = 0;
  function run({ latencyMs, channels, reads = 1000, bytes = 4096, bytesPerMs = 250_000, delayMs = () => 0 }) {
    const freeMs = Array(channels).fill(0);
    const flying = [];
    const seen = [];
    let linkMs = 0;
    for (let sent = 0; seen.length < reads;) {
      while (flying.length < throttle.requestLimit && flying.length * bytes < throttle.bytesLimit) {
        const channel = sent++ % channels;
        freeMs[channel] = Math.max(freeMs[channel], nowMs) + latencyMs;
        linkMs = Math.max(linkMs, freeMs[channel]) + bytes / bytesPerMs;
        for (const other of flying) other.alone = false;
        flying.push({
          startMs: nowMs,
          endMs: linkMs + delayMs(sent),
          round: throttle.round,
          answered: seen.length,
          alone: flying.length === 0,
        });
      }
      throttle.noteHeldBack(flying.length < throttle.requestLimit ? 'bytes' : 'requests');
      const load = { loadBytes: flying.length * bytes, loadTurns: flying.length };
      seen.push(flying.length);
      const { startMs, endMs, round, alone, answered } = flying.sort((a, b) => a.endMs - b.endMs).shift();
      nowMs = endMs;
      const delivered = ((seen.length - answered) * bytes) / (endMs - startMs);
      throttle.noteRate(delivered / bytes);
      throttle.record({ latencyMs: endMs - startMs, round, alone, ...load, bytesPerMs: delivered }, nowMs);
    }
    const settled = seen.slice(reads / 2);
    return { least: Math.min(...settled), most: Math.max(...settled), seen };
  }
  return { throttle, run };
}

const CLOUD = { latencyMs: 2, channels: 32 };
const SERIAL = { latencyMs: 4, channels: 1 };

test('a parallel device is full within two round trips', () => {
  const { seen, least } = simulation().run(CLOUD);
  expect(Math.min(...seen.slice(24))).toBeGreaterThanOrEqual(32);
  expect(least).toBeGreaterThanOrEqual(32);
});

test('a device that keeps up is not emptied to time a lone read', () => {
  const { seen } = simulation().run({ ...CLOUD, latencyMs: 2.5 });
  expect(Math.min(...seen.slice(24))).toBeGreaterThanOrEqual(32);
});

test('reads of large files raise the limit on requests too', () => {
  const { run, throttle } = simulation();
  run({ ...CLOUD, reads: 60, bytes: 64 * 1024 });
  expect(throttle.steadyLimit).toBeGreaterThanOrEqual(24);
});

test('a distant server is kept full although every answer is slow', () => {
  expect(simulation().run({ latencyMs: 40, channels: 64 }).least).toBeGreaterThanOrEqual(32);
});

test('a serial device is soon down to one or two requests', () => {
  const { run, throttle } = simulation();
  expect(Math.max(...run(SERIAL).seen.slice(20))).toBeLessThanOrEqual(2);
  expect(throttle.isSerial).toBe(true);
});

test('a device with a few channels gets about as many requests', () => {
  const { least, most } = simulation().run({ latencyMs: 10, channels: 8 });
  expect(least).toBeGreaterThanOrEqual(7);
  expect(most).toBeLessThanOrEqual(16);
});

test('answers delayed by a busy CPU are not taken for a queue', () => {
  const delayMs = (sent) => (sent % 3 === 0 ? 15 : 0);
  expect(simulation().run({ ...CLOUD, delayMs }).least).toBeGreaterThanOrEqual(24);
});

test('the limit follows a device that changes, both ways', () => {
  const { run } = simulation();
  run(CLOUD);
  expect(run(SERIAL).most).toBeLessThanOrEqual(2);
  expect(run(CLOUD).least).toBeGreaterThanOrEqual(32);
});

test('a device that only gets slower, as a lazily restored volume does, is filled again', () => {
  const { run } = simulation();
  run({ latencyMs: 5, channels: 64 });
  expect(run({ latencyMs: 60, channels: 64 }).least).toBeGreaterThanOrEqual(32);
});

test('slow answers that a lower limit does not hasten restore the limit, unless the queue is of others', () => {
  const leastOn = ({ run }) => {
    run({ latencyMs: 5, channels: 64 });
    return Math.min(...run({ latencyMs: 60, channels: 64 }).seen);
  };
  expect(leastOn(simulation())).toBeGreaterThanOrEqual(20);
  expect(leastOn(simulation(DEFAULT_LIMITS, true))).toBeLessThanOrEqual(3);
});

test('slow answers that come one by one do not make a device serial that has just served many at once', () => {
  const { run, throttle } = simulation();
  run({ latencyMs: 1, channels: 64, reads: 30 });
  const slow = { latencyMs: 32, round: -1, alone: false, loadBytes: 65_536, loadTurns: 14, bytesPerMs: 2000 };
  for (let answer = 0; answer < 6; answer++) throttle.record(slow, 100 + 3 * answer);
  expect([throttle.round, throttle.isSerial]).toEqual([0, false]);
});

test.each([true, false])(
  'nor one that is known to fetch what it lacks, however few it has served: %s',
  (fetches) => {
    const { throttle } = simulation();
    for (const [answer, latencyMs] of [0.3, 52, 78, 67, 96].entries()) {
      if (fetches) throttle.noteFetch(latencyMs, 20 * answer);
      const load = { loadBytes: 300_000, loadTurns: 9, bytesPerMs: 2000 };
      throttle.record({ latencyMs, round: 0, alone: false, ...load }, 20 * answer);
    }
    expect(throttle.isSerial).toBe(!fetches);
  },
);

test('large reads are held to what the bandwidth clears quickly', () => {
  const bulk = { bytes: 2 ** 20, reads: 200 };
  const cloud = simulation().run({ ...CLOUD, ...bulk });
  expect(cloud.least).toBeGreaterThanOrEqual(2);
  expect(cloud.most).toBeLessThanOrEqual(5);
  expect(simulation().run({ ...SERIAL, ...bulk, bytesPerMs: 100_000 }).most).toBeLessThanOrEqual(3);
});

test("large reads do not give way to a burst of the program's own", () => {
  const { run } = simulation();
  const bulk = { ...CLOUD, bytes: 2 ** 20 };
  run({ ...bulk, reads: 50 });
  expect(run({ ...bulk, reads: 20, delayMs: () => 15 }).least).toBeGreaterThanOrEqual(2);
});

test('small reads do not raise the limit on bytes, which they never reach', () => {
  const { run, throttle } = simulation();
  const before = throttle.bytesLimit;
  run({ ...CLOUD, bytes: 16_384 });
  expect(throttle.bytesLimit).toBeLessThanOrEqual(before);
});

test('small reads on a busy machine do not lower the limit that large ones will need', () => {
  const { run, throttle } = simulation();
  const before = throttle.bytesLimit;
  run({ ...CLOUD, bytes: 16_384, delayMs: (sent) => (sent > 200 ? 12 : 0) });
  expect(throttle.bytesLimit).toBe(before);
});

test('lone reads of uneven latency do not make a device serial', () => {
  const { throttle } = simulation();
  for (const [at, latencyMs] of [5, 7, 7, 7, 7].entries())
    throttle.record(
      { latencyMs, round: 0, alone: true, loadBytes: 4096, loadTurns: 1, bytesPerMs: 600 },
      1000 * at,
    );
  expect(throttle.isSerial).toBe(false);
});

test('lone reads that wait far longer than they did mean a crowd', () => {
  const { run, throttle } = simulation({ ...DEFAULT_LIMITS, maxInFlight: 1 });
  expect(run(SERIAL).most).toBe(1);
  expect(throttle.isCrowded).toBe(false);
  run({ ...SERIAL, latencyMs: 50, reads: 10 });
  expect(throttle.isCrowded).toBe(true);
});
