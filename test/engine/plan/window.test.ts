import { describe, expect, test } from 'vitest';
import { ScriptedMachine, paths } from '../../support/scripted-machine.js';

/** Files whose names no other directory has, so that none can pass for a moved copy of another. */
const own = (directory, count, from = 0) =>
  paths(directory, count, from).map((path) => `${path}.${directory.slice(1)}`);

describe.each([
  ['a route', 7],
  ['the trie', 0],
])('a window that follows %s', (_, command) => {
  function started(files) {
    const machine = new ScriptedMachine();
    machine.train('/app', command, files);
    return [machine, machine.exec('/app', command)];
  }

  test('slides on, deepens with every hit, and asks for each file once', () => {
    const files = paths('/f', 3000);
    const [machine, pid] = started(files);
    const firstDepth = machine.queued.length;
    expect(machine.queued).toEqual(files.slice(0, firstDepth));
    machine.open(pid, files.slice(0, 5));
    expect(machine.queued.length).toBeGreaterThan(firstDepth);
    machine.open(pid, files.slice(5));
    expect(machine.submitted).toEqual(files);
  });

  test('is shallow on a slow device and deep on a fast one', () => {
    const depthAt = (rate) => {
      const machine = new ScriptedMachine();
      machine.rate = rate;
      machine.train('/app', command, paths('/f', 5000));
      machine.open(machine.exec('/app', command), paths('/f', 200));
      return machine.queued.length;
    };
    expect([depthAt(200), depthAt(15_000)]).toEqual([100, 2048]);
  });

  test('is not derailed by a skipped, an extra or a swapped file', () => {
    const files = paths('/f', 100);
    const [machine, pid] = started(files);
    machine.open(pid, ['/f/0', '/f/2', '/extra', '/f/3', '/f/5', '/f/4', '/other', '/f/6']);
    expect(machine.queued.slice(-93)).toEqual(files.slice(7));
    expect(machine.submitted).toEqual(files);
    expect(machine.engine.tickets.cancelled).toBe(0);
  });

  test('cancels its queued work on a real change of course', () => {
    const [machine, pid] = started(paths('/f', 100));
    machine.train('/other', 0, own('/g', 30));
    const again = machine.exec('/app', command);
    expect(machine.queued).toEqual(paths('/f', 100));
    machine.exit(pid);
    machine.open(again, own('/g', 10));
    expect(machine.queued).toEqual(own('/g', 20, 10));
  });

  test('catches up with a program that leaps far ahead', () => {
    const [machine, pid] = started(paths('/f', 3000));
    machine.open(pid, paths('/f', 4, 2000));
    expect(machine.queued.slice(0, 10)).toEqual(paths('/f', 10, 2004));
    expect(machine.queued).not.toContain('/f/50');
  });
});

describe('programs that share a launcher', () => {
  const startup = paths('/python', 5);
  function trained() {
    const machine = new ScriptedMachine();
    for (const [i, name] of ['/a', '/b', '/c'].entries())
      machine.train('/py', i + 1, [...startup, ...own(name, 20)]);
    return machine;
  }

  test('are told apart at exec', () => {
    const machine = trained();
    machine.exec('/py', 2);
    expect(machine.queued).toEqual([...startup, ...own('/b', 20)]);
  });

  test('with new arguments, are recognised by their first file of their own', () => {
    const machine = trained();
    const pid = machine.exec('/py', 99);
    expect(machine.queued).toEqual(startup);
    machine.open(pid, [...startup, '/c/0.c']);
    expect(machine.queued).toEqual(own('/c', 19, 1));
  });
});

test("a build's later compilers find their headers asked for before they start", () => {
  const machine = new ScriptedMachine();
  const make = machine.exec('/make', 1);
  for (const unit of [1, 2]) {
    const cc = machine.exec('/cc', 10 + unit, { parent: make });
    machine.open(cc, ['/common.h', `/unit${unit}.h`]);
    machine.exit(cc);
  }
  machine.exit(make);
  machine.settle();
  machine.exec('/make', 1);
  expect(machine.queued).toEqual(['/cc', '/common.h', '/unit1.h', '/unit2.h']);
});

test('a route survives one cut-short run, and drops files that stay away', () => {
  const machine = new ScriptedMachine();
  const files = paths('/f', 20);
  const expected = () => {
    const pid = machine.exec('/app', 1);
    const { queued } = machine;
    machine.open(pid, files.slice(0, 2));
    machine.exit(pid);
    machine.settle();
    return queued;
  };
  machine.train('/app', 1, files);
  expect([expected(), expected(), expected()]).toEqual([files, files, files.slice(0, 2)]);
});

test('a command whose every run differs stops predicting its last one', () => {
  const machine = new ScriptedMachine();
  for (const run of ['/a', '/b', '/c']) machine.train('/sh', 1, ['/profile', ...own(run, 20)]);
  machine.exec('/sh', 1);
  expect(machine.queued).toEqual(['/profile']);
});

test('a boot replays what followed earlier boots, from any process', () => {
  const first = new ScriptedMachine();
  expect(first.engine.replayBoot(first.nowMs)).toBe(0);
  first.train('/sshd', 1, ['/sshd.conf']);
  first.train('/cron', 2, ['/crontab']);
  first.engine.tick(first.nowMs + 200_000);
  first.nowMs += 200_000;
  first.train('/later', 3, ['/not-boot']);
  const second = new ScriptedMachine({ model: first.model });
  second.engine.replayBoot(1);
  expect(second.queued).toEqual(['/sshd', '/sshd.conf', '/cron', '/crontab']);
});

test('threads that take the files of a route in another order lose none of its queued work', () => {
  const machine = new ScriptedMachine();
  const files = paths('/f', 1000);
  machine.rate = 15_000;
  machine.train('/app', 1, files);
  const shuffled = files.map((_, i) => files[(i * 617 + 900) % 1000]);
  machine.open(machine.exec('/app', 1), shuffled.slice(0, 200));
  expect(machine.queued).toEqual(files.filter((file) => shuffled.indexOf(file) >= 200));
});

test('a known program with new arguments starts on its best route, and switches without a gap', () => {
  const machine = new ScriptedMachine();
  const startup = paths('/python', 20);
  const run = (command, place, files) => {
    const pid = machine.exec('/py', command, { place });
    machine.open(pid, [...startup, ...files]);
    machine.exit(pid);
    machine.settle();
  };
  run(1, 1, own('/a', 30));
  run(2, 2, own('/b', 30));
  const pid = machine.exec('/py', 3, { place: 1 });
  expect(machine.queued).toEqual([...startup, ...own('/a', 30)]);
  machine.open(pid, [...startup.slice(0, 10), '/b/0.b']);
  expect(machine.queued.slice(0, 10)).toEqual(startup.slice(10));
  expect(machine.queued).not.toContain('/a/0.a');
  expect(machine.submitted.filter((path) => path === startup[15])).toHaveLength(1);
});

test('forgetting a file leaves running commands on their routes', () => {
  const machine = new ScriptedMachine({ spec: 'none:routes=true' });
  const files = paths('/f', 2000);
  machine.train('/app', 1, files);
  const pid = machine.exec('/app', 1);
  machine.model.forget((path) => path === files[5] || path === files[1000]);
  machine.train('/other', 2, ['/reuses-an-id']);
  const kept = files.filter((_, i) => i !== 5 && i !== 1000);
  machine.open(pid, kept);
  expect(machine.submitted).toEqual(kept.slice(255));
});
