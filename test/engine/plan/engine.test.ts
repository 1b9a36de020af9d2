import { describe, expect, test } from 'vitest';
import { sectionsOf } from '../../../src/engine/model/sections.js';
import { Model } from '../../../src/engine/model/model.js';
import { predict } from '../../../src/engine/model/queries.js';
import { ScriptedMachine, paths } from '../../support/scripted-machine.js';

const files = paths('/data/f', 10);

describe('a warm machine', () => {
  function warm() {
    const machine = new ScriptedMachine();
    machine.train('/app', 1, files, { cachedPages: 1 });
    return machine;
  }

  test('costs no prefetch requests', () => {
    const machine = warm();
    machine.open(machine.exec('/app', 1), files, { cachedPages: 1 });
    expect(machine.submitted).toEqual([]);
  });

  test('prefetches a file that was evicted an instant ago, and the directory above it', () => {
    const machine = warm();
    const pid = machine.exec('/ls', 2);
    machine.open(pid, ['/data', '/elsewhere'], { directory: true, cachedPages: 0 });
    machine.open(pid, files, { cachedPages: 1 });
    machine.exit(pid);
    machine.settle();
    machine.send({ kind: 'evict', path: files[7] });
    machine.exec('/ls', 2);
    expect(machine.queued).toEqual(['/data', files[7]]);
  });

  test.each([
    ['the mounts change', (machine) => machine.engine.mountsChanged()],
    ['evictions go unreported', (machine) => machine.send({ kind: 'lost', count: 0 })],
  ])('checks everything again after %s', (_, disturb) => {
    const machine = warm();
    disturb(machine);
    machine.exec('/app', 1);
    expect(machine.queued).toEqual(files);
  });

  test('checks everything again when one trusted file turns out cold', () => {
    const machine = warm();
    machine.open(machine.exec('/app', 1), files.slice(0, 1), { cachedPages: 0 });
    expect(machine.queued).toEqual(files.slice(1));
  });
});

test('every prefetch ends as used, late or wasted, and the parts add up', () => {
  const outcomes = [];
  const machine = new ScriptedMachine({
    onOutcome: ({ path }, outcome) => outcome !== 'pending' && outcomes.push([path, outcome]),
  });
  machine.train('/app', 1, files.slice(0, 4));
  const pid = machine.exec('/app', 1);
  const startMs = machine.nowMs;
  machine.answer({ kind: 'read', bytes: 4096, startMs, endMs: startMs + 2, device: 'disk' });
  machine.nowMs = startMs + 0.75;
  machine.open(pid, [files[0]]);
  machine.nowMs = startMs + 11.75;
  machine.open(pid, [files[1]]);
  // Nobody had opened it, so its eviction went unreported.
  machine.open(pid, [files[2]], { cachedPages: 0 });
  const { totals, byProgram, leadTimes } = machine.engine.outcomes;
  expect(totals).toMatchObject({
    files: 4,
    used: 1,
    late: 1,
    wasted: 1,
    pending: 1,
    savedMs: expect.closeTo(3, 1),
  });
  expect(leadTimes.summary().median).toBeCloseTo(10, 0);
  machine.engine.tick(startMs + 61_000);
  expect(outcomes).toEqual(['late', 'used', 'wasted', 'wasted'].map((outcome, i) => [files[i], outcome]));
  expect(byProgram.get('/app')).toEqual(totals);
});

test('a read that was cut short is not counted as used, and is asked for again', () => {
  const machine = new ScriptedMachine();
  machine.train('/app', 1, ['/f']);
  const pid = machine.exec('/app', 1);
  machine.answer({ kind: 'read', bytes: 4096, startMs: 0, endMs: 1, device: 'disk', partial: true });
  machine.exec('/app', 1);
  expect(machine.queued).toEqual(['/f']);
  machine.open(pid, ['/f']);
  expect(machine.engine.outcomes.totals).toMatchObject({ used: 0, late: 1 });
});

test('a prefetch is credited to the program that opens the file, not to its launcher', () => {
  const named = [];
  const machine = new ScriptedMachine({
    onOutcome: ({ path, program }) => path === '/f' && named.push(program),
  });
  const run = (program) => {
    const pid = machine.exec('/env', 1);
    machine.answer({ kind: 'read', bytes: 4096, startMs: 0, endMs: 1, device: 'disk' });
    machine.open(machine.exec(program, 0, { parent: pid }), ['/f']);
    machine.engine.finish();
    machine.settle();
  };
  for (const program of ['/app', '/app', '/tool']) run(program);
  expect(named).toEqual(['/app', '/app', '/app', '/tool']);
  const { byProgram } = machine.engine.outcomes;
  expect([byProgram.get('/env'), byProgram.get('/tool').used]).toEqual([undefined, 1]);
});

test('a deleted file is forgotten, but not one that is missing only once', () => {
  const machine = new ScriptedMachine();
  machine.train('/app', 1, ['/deleted', '/rebuilt']);
  for (let run = 0; run < 2; run++) {
    const pid = machine.exec('/app', 1);
    machine.answer({ kind: 'missing' });
    machine.open(pid, ['/rebuilt']);
    machine.exit(pid);
    machine.engine.tick((machine.nowMs += 5000));
  }
  expect([...machine.model.files.all()].map((file) => machine.model.files.path(file))).toEqual([
    '/app',
    '/rebuilt',
  ]);
});

test('pausing withdraws queued work and goes on learning', () => {
  const machine = new ScriptedMachine();
  machine.train('/app', 1, files);
  machine.exec('/app', 1);
  machine.engine.setPaused(true);
  expect(machine.queued).toEqual([]);
  machine.train('/new', 2, ['/x']);
  machine.engine.setPaused(false);
  machine.exec('/new', 2);
  expect(machine.queued).toEqual(['/x']);
});

describe('a full model', () => {
  test.each([
    ['one process', 1e9],
    ['many short processes', 50],
  ])('keeps what it learned through a scan by %s', (_, filesPerProcess) => {
    const machine = new ScriptedMachine({ maxFiles: 10_000 });
    const known = paths('/app', 500);
    machine.train('/app', 1, known);
    for (let from = 0; from < 100_000; from += filesPerProcess) {
      const pid = machine.exec('/find', 2 + from);
      machine.open(pid, paths('/junk', Math.min(filesPerProcess, 100_000), from));
      machine.exit(pid);
      machine.answer({ kind: 'resident' });
    }
    expect(machine.model.files.count).toBeLessThanOrEqual(10_000);
    expect(predict(machine.model, ['/app']).map(({ path }) => path)).toEqual(known);
  });

  test('gives a reused id nothing of the file that had it', () => {
    const machine = new ScriptedMachine();
    machine.train('/app', 1, ['/secret/a', '/secret/b', '/kept']);
    machine.model.forget((path) => path.startsWith('/secret'));
    machine.train('/other', 2, ['/new']);
    const reloaded = new ScriptedMachine({ model: Model.load('epcm', machine.model.save()) });
    reloaded.exec('/app', 1);
    expect(reloaded.queued).toEqual(['/kept']);
    expect(predict(reloaded.model, ['/app'])).toEqual([]);
    expect(Buffer.concat([...machine.model.save().values()]).includes('secret')).toBe(false);
  });
});

test('an excluded program is not learned, and what only it taught can be removed', () => {
  let excluded = '';
  const machine = new ScriptedMachine({ admitsProgram: (binary) => binary !== excluded });
  machine.train('/gpg', 1, ['/libc', '/keyring']);
  machine.train('/ls', 2, ['/libc']);
  excluded = '/gpg';
  machine.model.forgetPrograms((binary) => binary === excluded);
  machine.train('/gpg', 1, ['/libc', '/keyring']);
  expect([...machine.model.files.all()].map((file) => machine.model.files.path(file)).sort()).toEqual([
    '/libc',
    '/ls',
  ]);
});

test('a snapshot holds the model as it was, whatever is learned or forgotten meanwhile', () => {
  const machine = new ScriptedMachine();
  machine.train('/app', 1, paths('/f', 3000));
  const before = machine.model.save();
  const snapshot = machine.model.snapshot();
  machine.model.forget((path) => path.startsWith('/f/2'));
  machine.train('/other', 2, paths('/g', 500));
  expect(sectionsOf(snapshot)).toEqual(before);
});
