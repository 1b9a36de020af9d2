import { expect, test } from 'vitest';
import { Model } from '../../../src/engine/model/model.js';
import { countPages } from '../../../src/engine/model/ranges.js';
import { Runs } from './runs.js';

const MIB = 256;
const cold = { sizeBytes: 600 << 20, cachedPages: 0 };
const mibQueued = (machine) =>
  machine.requests.reduce((sum, { ranges }) => sum + countPages(ranges), 0) / MIB;
const rangesQueued = (machine) => machine.requests.map(({ ranges }) => ranges);
const shuffled = Array.from({ length: 600 }, (_, i) => [((i * 337) % 600) * MIB, MIB]).flat();

function need(machine, pid, ranges, kind = 'miss') {
  for (let i = 0; i < ranges.length; i += 2)
    machine.send({ kind, pid, path: '/big', firstPage: ranges[i], pages: ranges[i + 1] });
}

/** One cold run of `/app` that needs these pages, after which the file is evicted. */
function runCold(machine, ranges, details = {}, file = cold) {
  machine.run('/app', details, (pid) => {
    machine.open(pid, ['/big'], file);
    need(machine, pid, ranges, details.touches ? 'touch' : 'miss');
  });
  machine.send({ kind: 'evict', path: '/big' });
  return machine;
}

test('a few pages are read at the exec, and by any other program at the open', () => {
  const machine = runCold(new Runs(), [500, 32]);
  machine.open(machine.start('/unknown'), ['/big'], cold);
  expect(rangesQueued(machine)).toEqual([[500, 32]]);
  machine.settle();
  machine.send({ kind: 'evict', path: '/big' });
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[500, 32]]);
});

test('pages outlast runs without a miss', () => {
  const machine = runCold(new Runs(), [500, 32]);
  for (let i = 0; i < 5; i++)
    machine.run('/app', {}, (pid) => machine.open(pid, ['/big'], { ...cold, cachedPages: 32 }));
  machine.send({ kind: 'evict', path: '/big' });
  for (let i = 0; i < 5; i++) runCold(machine, []);
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[500, 32]]);
});

test('a file whose open went unseen keeps the pages that it is not seen to need', () => {
  const machine = runCold(new Runs(), [500, 32, 900, 8], { touches: true });
  for (let run = 0; run < 4; run++)
    runCold(
      machine,
      [900, 8],
      { touches: true, unseenMs: 0 },
      { ...cold, cachedPages: 600 * MIB, unseen: true },
    );
  machine.engine.mountsChanged();
  machine.start('/app');
  expect(rangesQueued(machine).flat().sort()).toEqual([500, 32, 900, 8].sort());
});

test.each([
  ['that is too old to report its touches', (machine) => (machine.nowMs += 130_000)],
  ['whose touches are muted', (machine) => machine.send({ kind: 'sleep', touchesOnly: true })],
])('a process %s erases no pages', (_, before) => {
  const machine = runCold(new Runs(), [500, 32], { touches: true });
  for (let run = 0; run < 4; run++) {
    const pid = machine.start('/app', { touches: true });
    before(machine);
    machine.open(pid, ['/big'], { ...cold, cachedPages: 600 * MIB });
    machine.exit(pid);
  }
  const { files, pages } = machine.model;
  expect(pages.of(files.find('/big'), files.find('/app')).pages).toBe(32);
});

test('a cold read teaches the pages that it missed, since its touches can lack the first ones', () => {
  const machine = new Runs();
  machine.run('/app', { touches: true }, (pid) => {
    machine.open(pid, ['/big'], cold);
    need(machine, pid, [0, 74]);
    need(machine, pid, [5, 69], 'touch');
  });
  machine.engine.mountsChanged();
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[0, 74]]);
});

test('touches that begin midway add to the misses before them', () => {
  const machine = new Runs();
  machine.run('/app', { touches: true, unseenMs: 0 }, (pid) => {
    machine.open(pid, ['/big'], { ...cold, unseen: true });
    machine.send({ kind: 'miss', pid, path: '/big', firstPage: 0, pages: 8 });
    machine.send({ kind: 'touch', pid, path: '/big', firstPage: 100, pages: 8 });
  });
  machine.engine.mountsChanged();
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[0, 8, 100, 8]]);
});

test('a program keeps the pages that its forks leave to each other to report', () => {
  const machine = new Runs();
  machine.run('/app', { touches: true }, (pid) => {
    for (let child = pid + 1; child < pid + 6; child++) {
      machine.send({ kind: 'fork', pid, child });
      machine.open(child, ['/big'], { ...cold, cachedPages: 600 * MIB });
      if (child === pid + 1) need(machine, child, [500, 32], 'touch');
      machine.exit(child);
    }
  });
  const { files, pages } = machine.model;
  expect(pages.of(files.find('/big'), files.find('/app'))?.pages).toBe(32);
});

test('a grown file keeps its pages', () => {
  const machine = runCold(new Runs(), [48_640, 1024]);
  runCold(machine, [], {}, { ...cold, sizeBytes: cold.sizeBytes + 4096 });
  machine.start('/app');
  expect(rangesQueued(machine)[0][0]).toBe(48_640);
});

test('two commands of one program keep their own pages of a file', () => {
  const machine = new Runs();
  for (const command of [1, 2]) runCold(machine, [1000 * command, 8], { command, touches: true });
  for (let i = 0; i < 2; i++) runCold(machine, [2000, 8], { command: 2, touches: true });
  machine.start('/app', { command: 1 });
  expect(rangesQueued(machine)).toEqual([[1000, 8]]);
});

test('a cached run teaches the pages that it touches', () => {
  const machine = runCold(
    new Runs(),
    [900, 16, 0, 16],
    { touches: true },
    { ...cold, cachedPages: 600 * MIB },
  );
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[900, 16, 0, 16]]);
});

test('a long list is read in its order, a growing window ahead of the program, until it exits', () => {
  const machine = runCold(new Runs(), shuffled);
  const pid = machine.start('/app');
  machine.open(pid, ['/big'], cold);
  const windows = [];
  for (let mib = 0; windows.length < 6; mib += windows.at(-1)) {
    expect(rangesQueued(machine).flat()).toEqual(shuffled.slice(2 * mib, 2 * (mib + mibQueued(machine))));
    windows.push(mibQueued(machine));
    machine.answer({ kind: 'resident' });
    // It catches up, and reads the next of its pages by itself.
    need(machine, pid, shuffled.slice(2 * (mib + windows.at(-1))).slice(0, 2));
  }
  expect(windows).toEqual([1, 7, 28, 65, 65, 65]);
  machine.exit(pid);
  expect(machine.queued).toEqual([]);
});

test('a program that leaves the order of a long list is not read for', () => {
  const machine = runCold(new Runs(), [0, 600 * MIB]);
  const pid = machine.start('/app');
  machine.open(pid, ['/big'], cold);
  for (let i = 1; i < 600; i++) need(machine, pid, [((i * 337) % 600) * MIB, 1]);
  expect(mibQueued(machine)).toBe(1);
});

test('what a command has stopped using fades', () => {
  const machine = runCold(new Runs(), [0, 600 * MIB]);
  for (let i = 0; i < 2; i++) runCold(machine, []);
  expect(machine.model.routes.all()[0].pages.values().next().value.pages).toBe(MIB);
});

test('a file that is replaced by others of its size keeps only the latest pages', () => {
  const machine = new Runs();
  for (let release = 0; release < 8; release++) runCold(machine, [release * 10 * MIB, MIB]);
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[70 * MIB, MIB]]);
});

test('prefetched pages that the program had to read after all are wasted', () => {
  const machine = runCold(new Runs(), [500, 64]);
  const pid = machine.start('/app');
  machine.answer({ kind: 'read', bytes: 64 * 4096, startMs: 0, endMs: 1, device: 'disk' });
  machine.open(pid, ['/big'], { ...cold, cachedPages: 1000 });
  need(machine, pid, [500, 64]);
  machine.exit(pid);
  expect(machine.engine.outcomes.totals).toMatchObject({ used: 0, wasted: 1, savedMs: 0 });
});

test.each([
  { waitedMs: 90, outcome: 'late' },
  { waitedMs: 5, outcome: 'wasted' },
])('a read of 100 ms that outlasts its program is $outcome after $waitedMs ms', ({ waitedMs, outcome }) => {
  const machine = runCold(new Runs(), [500, 64]);
  const pid = machine.start('/app');
  machine.open(pid, ['/big'], cold);
  const [[, done]] = machine.queue;
  // It has started, and so cannot be withdrawn.
  machine.queue.clear();
  const startMs = machine.nowMs;
  machine.nowMs += waitedMs;
  machine.exit(pid);
  done({ kind: 'read', bytes: 64 * 4096, startMs, endMs: startMs + 100, device: 'disk' });
  expect(machine.engine.outcomes.totals).toMatchObject({ files: 1, [outcome]: 1 });
});

test('pages that are on their way for another list are not asked for twice', () => {
  const machine = runCold(new Runs(), [500, 64], { command: 1 });
  for (let i = 0; i < 3; i++) runCold(machine, [900, 64, 500, 64], { command: 2 });
  machine.start('/app', { command: 1 });
  machine.open(machine.start('/app', { command: 2 }), ['/big'], cold);
  expect(rangesQueued(machine)).toEqual([
    [500, 64],
    [900, 64],
  ]);
});

test('an open with O_DIRECT withdraws the read, and takes the file off its route', () => {
  const machine = runCold(new Runs(), [0, 600 * MIB]);
  machine.run('/app', {}, (pid) => {
    machine.open(pid, ['/big'], { ...cold, direct: true });
    expect(machine.queued).toEqual([]);
    machine.open(pid, ['/other']);
  });
  machine.start('/app');
  expect(machine.queued).not.toContain('/big');
});

test('a model with the pages of the largest possible file opens again', () => {
  const { model } = runCold(new Runs(), [5, 8], {}, { ...cold, sizeBytes: 2 ** 63 });
  expect(Model.load('epcm', model.save()).pages.latest(model.files.find('/big')).pages).toBe(8);
});

test('misses still teach a process whose sample has ended', () => {
  const machine = new Runs();
  for (let run = 0; run < 3; run++) {
    machine.run('/app', { touches: true }, (pid) => {
      machine.open(pid, ['/big'], cold);
      need(machine, pid, [0, 500]);
    });
    machine.send({ kind: 'evict', path: '/big' });
  }
  machine.start('/app');
  expect(rangesQueued(machine)).toEqual([[0, 500]]);
});

test("a predicted binary's pages are withdrawn when its process exits", () => {
  const machine = new Runs();
  const run = (work) => {
    const shell = machine.start('/sh');
    machine.send({ kind: 'fork', pid: shell, child: shell + 1 });
    const pid = machine.start('/big', cold);
    work(pid);
    machine.exit(pid);
    return shell;
  };
  machine.exit(run((pid) => need(machine, pid, [0, 60 * MIB])));
  machine.send({ kind: 'evict', path: '/big' });
  run(() => expect(mibQueued(machine)).toBe(60));
  expect(machine.queued).toEqual([]);
});
