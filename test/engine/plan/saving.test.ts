import { expect, test } from 'vitest';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const LATENCY_MS = 4;
const files = paths('/f', 10);
const SIZE = 64 * 1024;
const small = { sizeBytes: SIZE, cachedPages: SIZE / 4096 };

/** Starts a known program, whose files are then read one after another, each in one latency. */
function startOnSerialDisk() {
  const machine = new Runs();
  machine.run('/app', {}, (pid) => machine.open(pid, files, { sizeBytes: SIZE }));
  const pid = machine.start('/app');
  const startMs = machine.nowMs;
  const endOf = (index) => startMs + (index + 1) * LATENCY_MS;
  for (const [index, done] of [...machine.queue.values()].entries())
    done({ kind: 'read', bytes: SIZE, startMs, endMs: endOf(index), device: 'disk', latencyMs: LATENCY_MS });
  const openAt = (timeMs, path, details = small) => {
    machine.nowMs = timeMs - 0.25;
    machine.open(pid, [path], details);
  };
  return { openAt, endOf, savedMs: () => machine.engine.outcomes.totals.savedMs };
}

test('a program that waits for each small read as long as for its own is saved nothing', () => {
  const { openAt, endOf, savedMs } = startOnSerialDisk();
  files.forEach((path, index) => openAt(endOf(index - 1), path));
  expect(savedMs()).toBeCloseTo(0);
});

test('the wait for a read that queued behind others is taken from what those save', () => {
  const { openAt, endOf, savedMs } = startOnSerialDisk();
  openAt(endOf(-1), files[9]);
  files.slice(0, 4).forEach((path) => openAt(endOf(9), path));
  expect(savedMs()).toBe(0);
});

test("reads that were in the way of the program's own save that much less", () => {
  const savedAfter = (cachedPages, index = 0) => {
    const { openAt, endOf, savedMs } = startOnSerialDisk();
    openAt(endOf(index) - 1, '/other', { cachedPages });
    files.forEach((path) => openAt(endOf(20), path));
    return savedMs();
  };
  expect(savedAfter(1) - savedAfter(0)).toBeCloseTo(files.length * LATENCY_MS);
  expect(savedAfter(0, 15)).toBe(savedAfter(1));
});

test("another program's pages count as one round trip, and a program's own as all", () => {
  const savedBy = (program) => {
    const machine = new Runs();
    const large = { sizeBytes: 1 << 20, cachedPages: 0 };
    machine.run('/cat', {}, (pid) => {
      machine.open(pid, ['/big'], large);
      machine.send({ kind: 'miss', pid, path: '/big', firstPage: 0, pages: 256 });
    });
    machine.send({ kind: 'evict', path: '/big' });
    const pid = machine.start(program);
    machine.open(pid, ['/big'], large);
    const { nowMs } = machine;
    machine.answer({
      kind: 'read',
      bytes: 1 << 20,
      startMs: nowMs - 1,
      endMs: nowMs + 1,
      device: 'disk',
      latencyMs: 30,
    });
    machine.exit(pid);
    machine.rest();
    return machine.engine.outcomes.totals.savedMs;
  };
  expect(['/head', '/cat'].map(savedBy)).toEqual([30 - 1, 4 * 30 + 2 - 1]);
});
