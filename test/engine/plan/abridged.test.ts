import { expect, test, vi } from 'vitest';
import { isExpected } from '../../../src/engine/model/routes/route.js';
import { paths } from '../../support/scripted-machine.js';
import { Runs } from './runs.js';

const files = paths('/f', 2000);

function warm(options = {}) {
  const machine = new Runs(options);
  machine.run('/app', {}, (pid) => machine.open(pid, files, { cachedPages: 1 }));
  return machine;
}

test('runs that report no opens leave their route as it is, and ask for nothing', () => {
  const machine = warm();
  const { stops } = machine.model.routes.all()[0];
  for (let run = 0; run < 5; run++) machine.run('/app', { abridged: true }, []);
  expect([machine.engine.tickets.wanted, machine.model.routes.all()[0].stops]).toEqual([0, stops]);
});

test('files that were evicted are asked for at the exec, wherever they are on the route', () => {
  const machine = warm();
  const evicted = [files[3], files[1500], files[1999]];
  for (const path of evicted) machine.send({ kind: 'evict', path });
  for (let run = 0; run < 3; run++)
    machine.run('/app', { abridged: true }, (pid) => {
      expect(machine.queued).toEqual(run === 0 ? evicted : []);
      machine.open(pid, run === 0 ? [...evicted, '/new'] : [], { cachedPages: 1 });
    });
  machine.engine.mountsChanged();
  machine.start('/app');
  expect(machine.queued.filter((path) => path !== '/new')).toEqual(files.slice(0, 256));
});

test('a command that runs a known one learns the files that went unreported', () => {
  const machine = warm();
  machine.run('/script', {}, (pid) => {
    machine.send({ kind: 'fork', pid, child: machine.lastPid + 1 });
    machine.exit(machine.start('/app', { abridged: true }));
  });
  machine.engine.mountsChanged();
  machine.start('/script');
  expect(machine.queued).toEqual(['/app', ...files.slice(0, 255)]);
});

test('a command without a route is asked for in full once, and not learned from a part', () => {
  const onUnknownRun = vi.fn();
  const machine = new Runs({ onUnknownRun });
  for (let run = 0; run < 3; run++) machine.run('/app', { abridged: true }, files.slice(0, 1));
  expect([onUnknownRun.mock.calls.length, machine.model.routes.count]).toEqual([1, 0]);
});

test('new commands inside an abridged one do not have everything reported in full again', () => {
  const onUnknownRun = vi.fn();
  const machine = warm({ onUnknownRun });
  machine.run('/app', { abridged: true }, (pid) => {
    machine.send({ kind: 'fork', pid, child: machine.lastPid + 1 });
    machine.exit(machine.start('/compiler', { abridged: true }));
  });
  expect(onUnknownRun).not.toHaveBeenCalled();
});

test('a run that goes on to report its warm files looks through its route only once', () => {
  const machine = warm();
  const seemsWarm = vi.spyOn(machine.engine.tickets, 'seemsWarm');
  machine.run('/app', { abridged: true }, (pid) => machine.open(pid, files, { cachedPages: 1 }));
  expect(seemsWarm.mock.calls.length).toBeLessThanOrEqual(2 * files.length);
});

test("a run that shows only a few of its route's files leaves the route alone, unless one is new", () => {
  const machine = warm();
  const stopsAfter = (opened) => {
    machine.run('/app', { abridged: true }, (pid) => machine.open(pid, opened, { cachedPages: 1 }));
    return machine.model.routes.all()[0].stops;
  };
  const { stops } = machine.model.routes.all()[0];
  expect(stopsAfter([files[900], files[5]])).toBe(stops);
  expect(stopsAfter([files[5], '/new'])).toHaveLength(files.length + 1);
});

test('a file that went cold unreported has the rest of the route checked', () => {
  const machine = warm();
  machine.open(machine.start('/app', { abridged: true }), [files[10]], { cachedPages: 0 });
  expect(machine.queued.slice(0, 200)).toEqual(files.slice(11, 211));
});

/** A run that is found to be a scan after its first hundred files. */
const scan = (machine, binary, details = {}) =>
  machine.run(binary, details, (pid) => {
    machine.open(pid, files.slice(0, 100), { cachedPages: 1 });
    machine.send({ kind: 'scan', pid });
  });

function expectedOn(machine, binary) {
  const route = machine.model.routes.all().find((route) => machine.model.files.path(route.binary) === binary);
  return [...route.stops].filter(isExpected).length;
}

test('scans leave the rest of a known route as it is', () => {
  const machine = warm();
  for (let run = 0; run < 5; run++) scan(machine, '/app');
  expect(expectedOn(machine, '/app')).toBe(files.length);
});

test('a scan teaches what it showed, and one run in full the rest', () => {
  const machine = new Runs();
  scan(machine, '/tar');
  expect(expectedOn(machine, '/tar')).toBe(100);
  machine.run('/tar', {}, (pid) => machine.open(pid, files, { cachedPages: 1 }));
  expect(expectedOn(machine, '/tar')).toBe(files.length);
});

test('a scan with new arguments gets no short route in place of the one that it followed', () => {
  const machine = warm();
  scan(machine, '/app', { command: 2 });
  expect(machine.model.routes.count).toBe(1);
});

test("scans leave the boot's route as it is", () => {
  const machine = new Runs();
  for (let boot = 0; boot < 4; boot++) {
    machine.engine.replayBoot(machine.nowMs);
    if (boot > 0) scan(machine, '/app');
    else machine.run('/app', {}, (pid) => machine.open(pid, files, { cachedPages: 1 }));
    machine.engine.finish();
  }
  expect(machine.engine.replayBoot(machine.nowMs)).toBe(1 + files.length);
});

/** A build whose compilers, a crowd, each report one header that no other has. */
function build(machine) {
  machine.run('/make', {}, (pid) => {
    for (const [command, header] of files.slice(0, 5).entries()) {
      machine.send({ kind: 'fork', pid, child: machine.lastPid + 1 });
      machine.run('/cc', { command: 10 + command, crowded: true }, [header]);
    }
  });
}

test('a crowd teaches the run around it in full, and gets no routes and no request for a full report', () => {
  const onUnknownRun = vi.fn();
  const machine = new Runs({ onUnknownRun });
  build(machine);
  expect([machine.model.routes.count, expectedOn(machine, '/make')]).toEqual([1, 6]);
  expect(onUnknownRun).not.toHaveBeenCalled();
  for (let run = 0; run < 2; run++) machine.run('/make', {}, ['/other']);
  expect(expectedOn(machine, '/make')).toBe(1);
});

test('one of a crowd that no run is around any more is learned as far as it shows, and erases nothing', () => {
  const machine = new Runs();
  machine.run('/cc', { crowded: true }, files.slice(0, 5));
  for (let run = 0; run < 5; run++) machine.run('/cc', { crowded: true }, files.slice(0, 1));
  expect(expectedOn(machine, '/cc')).toBe(5);
});
