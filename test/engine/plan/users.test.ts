import { describe, expect, test } from 'vitest';
import { ANYONE } from '../../../src/engine/model/file-table.js';
import { pathsOf } from '../../support/models.js';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const [ours, theirs] = [
  ['/home/a/app/x', '/home/a/app/y'],
  ['/home/b/app/p', '/home/b/app/q'],
];

test.each([
  ['another user', { uid: 2000 }],
  ['the same user in another directory of that name', { cwd: 2 }],
])('a route is not spoilt by %s', (_, other) => {
  const machine = new Runs();
  machine.run('/make', {}, ours);
  for (let run = 0; run < 5; run++) machine.run('/make', other, theirs);
  machine.start('/make');
  expect(machine.queued).toEqual(ours);
});

test("one user's flood of files and commands leaves another's alone", () => {
  const machine = new Runs({ maxFiles: 2000 });
  machine.run('/app', {}, paths('/home/a', 1000));
  for (let command = 1; command <= 4500; command++)
    for (let run = 0; run < 3; run++)
      machine.run('/flood', { uid: 2000, command }, [`/home/b/${command % 1500}`]);
  expect(pathsOf(machine.model).filter((path) => path.startsWith('/home/a')).length).toBeGreaterThanOrEqual(
    1000,
  );
  expect(machine.model.routes.all().filter(({ uid }) => uid === 1000)).toHaveLength(1);
});

test("what another user taught, or a move suggests, is read only with this user's rights", () => {
  const machine = new Runs();
  machine.run('/r1/bin/app', {}, ['/r1/lib/a']);
  const askedFor = (path, uid) => {
    const pid = machine.start(path, { uid });
    const asked = machine.requests.map((request) => [request.path, request.uid]);
    machine.exit(pid);
    machine.settle();
    return asked;
  };
  expect(askedFor('/r1/bin/app', 1000)).toEqual([['/r1/lib/a', undefined]]);
  expect(askedFor('/r1/bin/app', 2000)).toEqual([['/r1/lib/a', 2000]]);
  expect(askedFor('/r2/bin/app', 1000)).toEqual([['/r2/lib/a', 1000]]);
});

test('imported knowledge serves every user, at full depth', () => {
  const [teacher, machine] = [new Runs(), new Runs()];
  teacher.run('/app', {}, paths('/f', 200));
  machine.model.absorb(teacher.model);
  machine.start('/app', { uid: 2000, cwd: 99 });
  expect(machine.requests.map(({ path, uid }) => uid ?? path)).toEqual(paths('/f', 200));
});

test("an image is read as deep for a pod with other users, but with that pod's rights", () => {
  const machine = new Runs();
  const [binary, files] = ['@overlay-1/app', paths('@overlay-1/f', 200)];
  machine.run(binary, { root: 40 }, files);
  machine.start(binary, { root: 41, uid: 2000 });
  expect(machine.requests.map(({ path, uid }) => [path, uid])).toEqual(files.map((path) => [path, 2000]));
});

test('to have looked a name up gives no right to have its file read', () => {
  const machine = new Runs();
  machine.run('/stat', {}, (pid) => machine.send({ kind: 'lookup', pid, path: '/secret' }));
  machine.run('/app', { uid: 0 }, ['/secret']);
  machine.start('/app');
  expect(machine.requests).toMatchObject([{ path: '/secret', uid: 1000 }]);
});

test('nor does it if a move had suggested that name first', () => {
  const machine = new Runs();
  machine.run('/r1/bin/app', {}, ['/r1/lib/a']);
  machine.run('/r2/bin/app', {}, (pid) => machine.send({ kind: 'lookup', pid, path: '/r2/lib/a' }));
  machine.run('/other', { uid: 0 }, ['/r2/lib/a']);
  machine.start('/other');
  expect(machine.requests).toMatchObject([{ path: '/r2/lib/a', uid: 1000 }]);
});

describe.each([
  ['an exec that names no user', (machine) => machine.exec('/app', 1)],
  [
    'a process that is gone',
    (machine) => {
      machine.open(++machine.lastPid, ['/app']);
      return machine.lastPid;
    },
  ],
])('an unknown user, as of %s', (_, startUnknown) => {
  const startKnown = (machine) => machine.start('/app');
  function taughtBy(start) {
    const machine = new Runs();
    for (let run = 0; run < 3; run++) {
      const pid = start(machine);
      machine.open(pid, ['/secret']);
      machine.exit(pid);
      machine.settle();
    }
    return machine;
  }

  test.each([
    ['gets only what all may read', startKnown, startUnknown, ANYONE],
    ['gives no user a right', startUnknown, startKnown, 1000],
    ['gives no other unknown user a right', startUnknown, startUnknown, ANYONE],
  ])('%s', (_, teach, start, uid) => {
    const machine = taughtBy(teach);
    start(machine);
    expect(machine.requests).toMatchObject([{ path: '/secret', uid }]);
  });

  test('is served by imported knowledge', () => {
    const machine = new Runs();
    machine.model.absorb(taughtBy(startKnown).model);
    startUnknown(machine);
    expect(machine.requests).toMatchObject([{ path: '/secret', uid: undefined }]);
  });
});

test("the boot is replayed with root's rights, whoever opened its files", () => {
  const machine = new Runs();
  machine.engine.replayBoot(machine.nowMs);
  machine.run('/app', {}, ['/secret']);
  machine.engine.finish();
  const next = new Runs({ model: machine.model });
  next.engine.replayBoot(next.nowMs);
  expect(next.requests.map(({ path, uid }) => uid ?? path)).toEqual(['/app', '/secret']);
});
