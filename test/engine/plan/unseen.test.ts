import { expect, test } from 'vitest';
import { UNKNOWN_USER } from '../../../src/engine/model/file-table.js';
import { isExpected } from '../../../src/engine/model/routes/route.js';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const files = paths('/f', 2000);
const LATE = { unseenMs: 0 };
const CACHED = { cachedPages: 1 };

function warm() {
  const machine = new Runs();
  machine.run('/app', {}, (pid) => machine.open(pid, files, CACHED));
  return machine;
}

function expectedOf({ model }) {
  const { stops } = model.routes.all()[0];
  return [...stops].filter(isExpected).map((stop) => model.files.path(stop & 0x7fffff));
}

test('runs that are not seen to open anything leave their route as it is, and ask for nothing', () => {
  const machine = warm();
  const { stops } = machine.model.routes.all()[0];
  for (let run = 0; run < 5; run++) machine.run('/app', LATE, []);
  expect([machine.engine.tickets.wanted, machine.model.routes.all()[0].stops]).toEqual([0, stops]);
});

test('files that were evicted are asked for at the exec, wherever they are on the route', () => {
  const machine = warm();
  const evicted = [files[3], files[1500], files[1999]];
  for (const path of evicted) machine.send({ kind: 'evict', path });
  machine.start('/app', LATE);
  expect(machine.queued).toEqual(evicted);
});

test('a file that went cold unreported has the rest of the route checked', () => {
  const machine = warm();
  machine.open(machine.start('/app', LATE), [files[10]], { cachedPages: 0 });
  expect(machine.queued.slice(0, 200)).toEqual(files.slice(11, 211));
});

test('runs that are seen from the middle keep the start of their route, and lose what they do without later', () => {
  const machine = warm();
  for (let run = 0; run < 4; run++)
    machine.run('/app', LATE, (pid) => {
      machine.open(pid, [files[2]], { ...CACHED, unseen: true });
      machine.open(pid, files.slice(100, 1900), CACHED);
    });
  expect(expectedOf(machine)).toEqual(files.slice(0, 1900));
});

test.each([
  ['a sleep cuts short', {}, (machine) => machine.send({ kind: 'sleep' })],
  ['are first seen after a second', { unseenMs: 1000 }, (machine, pid) => machine.exit(pid)],
])('runs that %s erase nothing of their route', (_, details, end) => {
  const machine = warm();
  for (let run = 0; run < 4; run++) {
    const pid = machine.start('/app', details);
    machine.open(pid, [files[1], files[900]], CACHED);
    end(machine, pid);
  }
  expect(expectedOf(machine).sort()).toEqual(files.toSorted());
  expect(machine.engine.streams.size).toBe(0);
});

test('a run of which only the execs were seen gets no route', () => {
  const machine = new Runs();
  machine.run('/script', LATE, (pid) => {
    machine.send({ kind: 'fork', pid, child: machine.lastPid + 1 });
    machine.run('/child', LATE, []);
  });
  expect(machine.model.routes.count).toBe(0);
});

test("a child whose fork went unseen is asked who it is, and a file that it holds is not taken for its user's", () => {
  const machine = new Runs({ programOf: () => '/other', userOf: () => 2000 });
  machine.send({ kind: 'fork', pid: machine.start('/sudo', { uid: 0, ...LATE }), child: 7, unseen: true });
  expect(machine.engine.streams.find(7)).toMatchObject({ program: '/other', uid: 2000 });
  machine.open(7, ['/handed-on'], { unseen: true });
  const { files } = machine.model;
  expect(files.owners[files.find('/handed-on')]).toBe(UNKNOWN_USER);
});

test('a sleep after a run has paused for good cuts nothing', () => {
  const machine = warm();
  for (let run = 0; run < 4; run++) {
    machine.open(machine.start('/app'), files.slice(0, 100), CACHED);
    machine.nowMs += 5200;
    machine.send({ kind: 'sleep' });
  }
  expect(expectedOf(machine)).toEqual(files.slice(0, 100));
});

test('a first run that is cut short teaches what it showed, and the next one the rest', () => {
  const machine = new Runs();
  machine.open(machine.start('/app', LATE), files.slice(10, 100), CACHED);
  machine.send({ kind: 'sleep' });
  expect(expectedOf(machine)).toEqual(files.slice(10, 100));
  machine.run('/app', {}, (pid) => machine.open(pid, files, CACHED));
  expect(expectedOf(machine)).toEqual(files);
});

test('new arguments get a route from a late run, but no short one in place of the one that they followed', () => {
  const machine = warm();
  machine.open(machine.start('/app', { command: 2 }), files.slice(0, 100), CACHED);
  machine.send({ kind: 'sleep' });
  expect(machine.model.routes.count).toBe(1);
  machine.run('/app', { command: 2, ...LATE }, (pid) => machine.open(pid, files.slice(10), CACHED));
  expect(machine.model.routes.count).toBe(2);
});

test('a command that began long ago follows its route, and adds nothing to it', () => {
  const machine = warm();
  machine.engine.mountsChanged();
  machine.run('/app', { unseenMs: 60_000 }, (pid) => {
    expect(machine.queued).toEqual(files.slice(0, 256));
    machine.open(pid, ['/request'], { cachedPages: 0 });
  });
  expect(expectedOf(machine)).toEqual(files);
});

test('a large file that a late process needs joins its route, although its open was never seen', () => {
  const machine = new Runs();
  machine.open(7, ['/library'], { sizeBytes: 1 << 20, cachedPages: 256 });
  machine.run('/app', { ...LATE, touches: true }, (pid) =>
    machine.send({ kind: 'touch', pid, path: '/library', firstPage: 5, pages: 1 }),
  );
  expect(expectedOf(machine)).toEqual(['/library']);
});
