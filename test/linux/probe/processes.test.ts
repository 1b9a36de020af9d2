import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, realpathSync, renameSync, rmdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { commandHash, placeHash } from '../../../src/linux/probe/script/command-hash.js';
import { BadInput } from '../../../src/base/failure.js';
import { pathFromText } from '../../../src/base/path.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { makeWatcher, opened, succeed, watcherForSuite, watcherForTest } from './watcher.js';

const lifeOf = (events) => events.filter(({ kind }) => ['fork', 'exec', 'exit'].includes(kind));

describeKernel('the processes that the probe reports', () => {
  let load = 'idle';
  const watcher = watcherForSuite({ load: () => load });

  test('fork, exec and exit, at times on our own clock', async () => {
    const beforeMs = performance.now();
    const events = await watcher.shell('/bin/true; :');
    const [{ pid }, { child }] = lifeOf(events);
    expect(lifeOf(events)).toMatchObject([
      { kind: 'exec', pid, path: realpathSync('/bin/sh') },
      { kind: 'fork', pid },
      { kind: 'exec', pid: child, path: realpathSync('/bin/true') },
      { kind: 'exit', pid: child },
      { kind: 'exit', pid },
    ]);
    expect(events[0].timeMs).toBeGreaterThan(beforeMs);
    expect(events.at(-1).timeMs).toBeLessThan(performance.now());
  });

  test('all arrive while a device stays saturated', async () => {
    load = 'saturated';
    onTestFinished(() => void (load = 'idle'));
    const events = await watcher.shell('for i in $(seq 100); do /bin/true; done');
    expect(events.filter(({ kind, path }) => kind === 'exec' && path.endsWith('/true'))).toHaveLength(100);
  });

  test('count threads as their process', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { file: 1 } });
    // sort works in several threads once it has this many lines.
    const lines = 'x\n'.repeat(300_000);
    const events = await watcher.during(() =>
      execFileSync('sort', ['--parallel=4', '-S64M', '-o/dev/null', '-', `${path}/file`], {
        uid: watcher.uid,
        input: lines,
      }),
    );
    expect(lifeOf(events).map(({ kind }) => kind)).toEqual(['exec', 'exit']);
    expect(new Set(events.map(({ pid }) => pid)).size).toBe(1);
  });

  test('are in order although they hop between CPUs', async () => {
    const names = Array.from({ length: 200 }, (_, i) => `f${i}`);
    const { path } = diskForTest({
      megabytes: 16,
      files: Object.fromEntries(names.map((name) => [name, 0])),
    });
    const [get, set] = process.arch === 'x64' ? [204, 203] : [123, 122];
    const events = await watcher.perl(
      `my $all = "\\0" x 128; syscall ${get}, 0, 128, $all; my @cpus = grep { vec $all, $_, 1 } 0..1023;
       for (0..199) { my $one = "\\0" x 128; vec($one, $cpus[$_ % @cpus], 1) = 1; syscall ${set}, 0, 128, $one; open F, "f$_" }`,
      path,
    );
    expect(opened(path, events)).toEqual(names);
  });

  test('carry the hashes of arguments and directory that user space computes', async () => {
    const long = 'é'.repeat(127);
    const { path } = diskForTest({ megabytes: 16, files: { 'eight-ch/f': 0, [`${long}/f`]: 0 } });
    const places = ['/', path, `${path}/eight-ch`, `${path}/${long}`];
    const hashes = new Set();
    const lengths = [0, 1, 2, 3, 500, 507, 1017, 1018, 1019, 1025, 9000];
    for (const [index, length] of lengths.entries()) {
      const argv = ['true', Array.from({ length }, (_, i) => i % 7).join('')];
      const cwd = places[index % places.length];
      const [exec] = lifeOf(await watcher.run(argv, { cwd }));
      expect(exec).toMatchObject({ command: commandHash(argv), place: placeHash(pathFromText(cwd)) });
      hashes.add(exec.command);
    }
    expect(hashes.size).toBe(lengths.length);
  });

  test('carry their user, and tell working directories apart by their path and not their inode', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { f: 0 } });
    const homes = ['a', 'b', 'checkout-number-1', 'checkout-number-2', 'a/a'];
    const cwdOf = async (home) => {
      mkdirSync(`${path}/${home}/app`, { recursive: true });
      const [exec] = lifeOf(await watcher.run(['true'], { cwd: `${path}/${home}/app` }));
      expect(exec).toMatchObject({ uid: watcher.uid, place: placeHash('/app') });
      return exec.cwd;
    };
    const cwds = [];
    for (const home of homes) cwds.push(await cwdOf(home));
    expect(new Set(cwds).size).toBe(homes.length);
    renameSync(`${path}/b/app`, `${path}/b/old`);
    expect(await cwdOf('b')).toBe(cwds[1]);
  });

  test('are only those of the given uid', async () => {
    const events = await watcher.run(['true'], { uid: spareUid() });
    expect(lifeOf(events)).toEqual([]);
  });
});

describeKernel("the probe's scope", () => {
  test('takes in the descendants of a cgroup, but not a child of the daemon itself', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { inside: 1, outside: 1, helper: 1 } });
    const hierarchy = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/mounts', 'utf8'))[1];
    const cgroup = `${hierarchy}/prefetchd-probe-test-${process.pid}`;
    mkdirSync(`${cgroup}/a/b`, { recursive: true });
    onTestFinished(() => ['/a/b', '/a', ''].forEach((part) => rmdirSync(cgroup + part)));
    const watcher = await watcherForTest({ uids: undefined, cgroup });
    const enter = `echo $$ >${cgroup}/a/b/cgroup.procs`;
    const events = await watcher.during(async () => {
      await succeed(['sh', '-ec', `cat outside; ${enter}; cat inside; exec cat helper`], { cwd: path });
    });
    expect(opened(path, events)).toEqual(['inside']);
  });

  test('can be one launched command and its descendants, with every repeat', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { own: 1, orphan: 1, other: 1 } });
    const watcher = await watcherForTest({ uids: undefined, launchedOnly: true, repeats: true });
    const events = await watcher.during(async () => {
      const script = 'cat own own; setsid --fork sh -c "while [ -d /proc/$$ ]; do :; done; cat orphan"';
      const child = watcher.probe.launch(() => spawn('sh', ['-ec', script], { cwd: path }));
      child.stdout.resume();
      await Promise.all([once(child, 'close'), succeed(['sh', '-c', 'cat other; :'], { cwd: path })]);
      readFileSync(`${path}/other`);
    });
    expect(opened(path, events)).toEqual(['own', 'own', 'orphan']);
  });

  test.each([{ cgroup: '/no/such/group' }, { uids: [-1] }, { uids: [1.5] }])('refuses %j', async (scope) => {
    const watcher = makeWatcher(scope);
    onTestFinished(() => watcher.close());
    await expect(watcher.probe.start()).rejects.toThrow(BadInput);
  });
});
