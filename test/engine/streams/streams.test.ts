import { expect, test } from 'vitest';
import { predict } from '../../../src/engine/model/queries.js';
import { ScriptedMachine, paths } from '../../support/scripted-machine.js';

const after = (machine, ...opens) => predict(machine.model, opens).map(({ path }) => path);

test('two programs side by side are each learned as if alone', () => {
  const machine = new ScriptedMachine();
  const [a, b] = [machine.exec('/a'), machine.exec('/b')];
  for (let i = 0; i < 20; i++) {
    machine.open(a, [`/a/${i}`]);
    machine.open(b, [`/b/${i}`]);
  }
  expect(after(machine, '/a')).toEqual(paths('/a', 20));
  expect(after(machine, '/b')).toEqual(paths('/b', 20));
});

test("a child starts from its parent's context", () => {
  const machine = new ScriptedMachine();
  const make = machine.exec('/make');
  machine.open(make, ['/Makefile']);
  machine.open(machine.exec('/cc', 0, { parent: make }), ['/stdio.h']);
  expect(after(machine, '/Makefile')).toEqual(['/cc', '/stdio.h']);
});

test('only the first touch of a file is learned', () => {
  const machine = new ScriptedMachine();
  machine.train('/cc', 0, ['/x', '/y', '/x', '/z']);
  expect(after(machine, '/cc')).toEqual(['/x', '/y', '/z']);
});

test('a long-lived process is helped again once its files were evicted', () => {
  const machine = new ScriptedMachine();
  const files = paths('/f', 10);
  const pid = machine.exec('/server');
  machine.open(pid, files, { cachedPages: 1 });
  for (const path of files) machine.send({ kind: 'evict', path });
  machine.open(pid, files.slice(0, 1), { cachedPages: 0 });
  expect(machine.queued).toEqual(files.slice(1));
});

test('nothing is learned across lost events', () => {
  const machine = new ScriptedMachine();
  const pid = machine.exec('/a', 1);
  machine.open(pid, ['/before']);
  machine.send({ kind: 'lost', count: 5 });
  machine.open(pid, ['/after']);
  machine.exit(pid);
  expect(after(machine, '/before')).toEqual([]);
  expect(machine.model.routes.count).toBe(0);
});

test('dead processes leave nothing behind, even if their exit is never heard of', () => {
  const machine = new ScriptedMachine({ maxStreams: 64 });
  const { streams } = machine.engine;
  const shell = machine.exec('/sh', 1);
  for (let i = 0; i < 50; i++) machine.exit(machine.exec('/true', 2, { parent: shell }));
  machine.exit(shell);
  expect([streams.size, streams.jobs.open.size]).toEqual([0, 0]);

  for (let i = 0; i < 500; i++) machine.exec('/true', i + 1);
  expect(streams.size).toBeLessThanOrEqual(64);
  machine.engine.tick(machine.nowMs + 3_600_000);
  expect([streams.size, streams.jobs.open.size]).toEqual([0, 0]);
});
