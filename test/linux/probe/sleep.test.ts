import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { Attention, HEEDS } from '../../../src/linux/probe/attention.js';
import { commandHash } from '../../../src/linux/probe/script/command-hash.js';
import { until } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { pin } from '../../support/pages.js';
import { below, dropPages, LOADER, opened, watcherForSuite } from './watcher.js';

/** Gives the orders that a test sets, and keeps what the probe tells it. */
class Ordered extends Attention {
  requests = [];
  orders = {};

  noteRequest(pid) {
    this.requests.push(pid);
  }

  decide(nowMs) {
    const orders = {
      ...super.decide(nowMs),
      mode: 'asleep',
      heedsWaits: 0,
      heedsCommands: 0,
      ...this.orders,
    };
    // Once stirred it stays so, which leaves a test all the time that it needs.
    return this.requests.length > 0 && orders.mode === 'asleep' ? { ...orders, mode: 'stirred' } : orders;
  }
}

const NUMBERS = process.arch === 'x64' ? { mmap: 9 } : { mmap: 222 };
/** It evaluates each line. It naps before it answers, since a wait is reported when its thread next sleeps. */
const SERVANT =
  '$| = 1; while (<STDIN>) { eval; die $@ if $@; select undef, undef, undef, 0.02; print "\\n" }';
const tracepointsHeld = () =>
  readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).includes('perf_event');
    } catch {
      return false;
    }
  }).length;

describeKernel('a probe that sleeps', () => {
  const attention = new Ordered();
  const watcher = watcherForSuite({ attention });
  let heldAsleep;

  async function order(orders) {
    attention.orders = orders;
    attention.requests = [];
    const { sleeper } = watcher.probe.attachment;
    await until(async () => {
      watcher.probe.review();
      await watcher.probe.flush();
      return (
        sleeper.mode === (orders.mode ?? 'asleep') &&
        sleeper.switchboard.isCostly === (orders.mode === 'awake')
      );
    });
  }

  /** A watched process that began unseen. It gives the events that each line of Perl causes. */
  async function servant(cwd, prefix = []) {
    const [command, ...args] = [...prefix, 'perl', '-e', SERVANT];
    const child = spawn(command, args, {
      uid: watcher.uid,
      gid: watcher.uid,
      cwd,
      env: { PATH: '/usr/bin' },
    });
    const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
    const closed = once(child, 'close');
    onTestFinished(() => (child.stdin.end(), closed));
    const evaluate = (line) =>
      watcher.during(async () => {
        child.stdin.write(`${line}\n`);
        expect((await answers.next()).done).toBe(false);
      });
    await evaluate('1');
    return Object.assign(evaluate, { pid: child.pid });
  }

  beforeEach(async () => {
    const libraries = execFileSync('ldd', ['/usr/bin/perl'], { encoding: 'utf8' }).match(/\/\S+/g);
    for (const file of [LOADER, '/usr/bin/perl', ...libraries]) {
      readFileSync(file);
      pin(file);
    }
    await order({});
    heldAsleep ??= tracepointsHeld();
  });

  test('reports nothing of cached work, and holds the costly tracepoints only while awake', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { file: 1 } });
    const read = () => watcher.perl("open F, 'file'; <F>; fork or exit; wait", path);
    expect((await read()).filter(({ kind }) => kind !== 'evict')).toEqual([]);
    await order({ mode: 'awake' });
    expect(tracepointsHeld()).toBeGreaterThan(heldAsleep);
    expect(opened(path, await read())).toEqual(['file']);
    await order({});
    expect(tracepointsHeld()).toBe(heldAsleep);
    expect(watcher.events.findLast(({ kind }) => kind !== 'evict').kind).toBe('sleep');
  });

  const mounts = {
    ...Object.fromEntries(
      ['ext4', 'xfs', 'btrfs', 'overlay'].map((type) => [type, (files) => diskForTest({ type, files })]),
    ),
    FUSE: (files) => fuseForTest({ files }),
  };

  test.each(Object.keys(mounts))(
    'on %s, is stirred by a read, and names the file opened unseen',
    async (type) => {
      const { path } = await mounts[type]({ 'd/file': 300_000 });
      const perl = await servant(path);
      await perl("open F, 'd/file' or die");
      await order({ heedsWaits: HEEDS.every });
      const events = await perl('sysread F, $x, 1');
      expect(attention.requests).toEqual([perl.pid]);
      expect(below(path, events)).toMatchObject([{ path: 'd/file', unseen: true, cachedPages: 0 }]);
    },
  );

  test.each(Object.keys(mounts))('on %s, is stirred by a wait for a name', async (type) => {
    const names = Array.from({ length: 300 }, (_, at) => `d${at}/e/file`);
    const { path } = await mounts[type](Object.fromEntries(names.map((name) => [name, 0])));
    const perl = await servant(path);
    await order({ heedsWaits: HEEDS.every });
    await perl('stat "d$_/e/file" or die for 0..299');
    expect(attention.requests).toEqual([perl.pid]);
  });

  test.each(['ext4', 'xfs', 'btrfs', 'overlay'])('on %s, is not stirred by writes', async (type) => {
    const { path } = diskForTest({ type });
    chmodSync(path, 0o777);
    const perl = await servant(path);
    // The first write reads the maps of free space.
    await perl("require IO::Handle; open F, '>first'; syswrite F, 'x' x 4e6; F->sync; open F, '+>second'");
    await order({ heedsWaits: HEEDS.every });
    await perl("syswrite F, 'x' x 65536 for 1..16; F->sync or die");
    expect(attention.requests).toEqual([]);
  });

  test('is not stirred by a source that it ignores', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { file: 1 } });
    const perl = await servant(path);
    await perl("open F, 'file'");
    const { dev } = statSync(path);
    await order({ heedsWaits: HEEDS.every, ignoredSources: [((dev >> 8) & 0xfff) * 2 ** 20 + (dev & 0xff)] });
    expect(below(path, await perl('sysread F, $x, 1'))).toEqual([]);
  });

  test.each(['ext4', 'overlay'])(
    'on %s, names a file that is only mapped, among many others',
    async (type) => {
      const { path } = diskForTest({ type, files: { mapped: 8 << 20, other: 4096 } });
      const perl = await servant(path);
      await perl(
        `sub map_file { open my $f, '<', shift; syscall ${NUMBERS.mmap}, 0, shift, 1, 1, fileno $f, 0 }`,
      );
      await perl("$at = map_file 'mapped', 8 << 20; map_file 'other', 4096 for 1..200");
      await order({ heedsWaits: HEEDS.every });
      const events = await perl("unpack 'P1', pack 'Q', $at + ($_ << 18) for 0..31");
      expect(below(path, events)).toMatchObject([{ path: 'mapped', unseen: true }]);
      expect(below(path, events, 'miss').at(-1).firstPage).toBeGreaterThan(1024);
    },
  );

  test('names a file among hundreds of descriptors, again after each sleep', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { last: 4 << 20, other: 1 } });
    const perl = await servant(path);
    await perl("open $all[$_], 'other' for 1..100; open F, 'last'; open $all[$_], 'other' for 101..500");
    for (let turn = 0; turn < 2; turn++) {
      await order({ heedsWaits: HEEDS.every });
      expect(opened(path, await perl('sysseek F, 0, 0; sysread F, $x, 4 << 20'))).toEqual(['last']);
      await order({});
      await dropPages(`${path}/last`);
    }
  });

  test('tells of the execs and forks that led to a process when it first waits', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { file: 1 } });
    const outer = ['sh', '-c', '("$@"; true); true', 'sh'];
    const perl = await servant(path, outer);
    await order({ heedsWaits: HEEDS.every });
    const events = (await perl("open F, 'file'; <F>")).filter(({ kind }) => /exec|fork/.test(kind));
    expect(events).toMatchObject([
      {
        kind: 'exec',
        pid: perl.pid,
        command: commandHash([...outer, 'perl', '-e', SERVANT]),
        uid: watcher.uid,
      },
      { kind: 'fork', pid: perl.pid },
      { kind: 'fork', pid: events[1].child },
      {
        kind: 'exec',
        pid: events[2].child,
        path: '/usr/bin/perl',
        command: commandHash(['perl', '-e', SERVANT]),
      },
    ]);
    expect(events[0].unseenMs).toBeGreaterThan(0);
  });

  test('reports the exec of a known command once, and again when its files may be cold', async () => {
    const isReported = async (script) => {
      await order({ heedsCommands: HEEDS.some });
      return (await watcher.perl(script)).some(({ kind }) => kind === 'exec');
    };
    watcher.probe.commands.know(new Set([commandHash(['perl', '-e', '"known"'])]));
    const reported = [
      await isReported('"unknown"'),
      await isReported('"known"'),
      await isReported('"known"'),
    ];
    watcher.probe.commands.unsettle(() => true);
    expect([...reported, await isReported('"known"')]).toEqual([false, true, false, true]);
  });

  test('measures how long a process waits for a server, and counts no other sleep', async () => {
    const fuse = await fuseForTest({ files: { file: 4096 }, readDelayMs: 200 });
    const perl = await servant(fuse.path);
    await order({ mode: 'awake' });
    const waitedMs = (events) => events.reduce((sum, { waitMs = 0 }) => sum + waitMs, 0);
    const startMs = performance.now();
    const events = await perl("open F, 'file'; sysread F, $x, 1");
    // It cannot be less than the server's delay, or more than the time that passed.
    expect(waitedMs(events)).toBeGreaterThanOrEqual(190);
    expect(waitedMs(events)).toBeLessThan(performance.now() - startMs);
    const { dev } = statSync(fuse.path);
    const longest = events.filter(({ waitMs }) => waitMs >= 190);
    expect(longest).toMatchObject([
      { pid: perl.pid, device: (dev & 0xff) | ((dev >> 12) & 0xfff00), young: true, own: true },
    ]);
    expect(waitedMs(await perl('select undef, undef, undef, 0.05'))).toBe(0);
  });

  test.each(['ext4', 'xfs'])('on %s, measures waits for reads and none for writes', async (type) => {
    const files = Object.fromEntries(Array.from({ length: 50 }, (_, at) => [`f${at}`, 65_536]));
    const { path } = diskForTest({ type, files });
    chmodSync(path, 0o777);
    const perl = await servant(path);
    await perl("require IO::Handle; open W, '>written'; syswrite W, 'x' x 4e6; W->sync");
    await order({ mode: 'awake' });
    const waits = async (line) => (await perl(line)).filter(({ kind }) => kind === 'wait');
    const { dev } = statSync(path);
    const device = ((dev >> 8) & 0xfff) * 2 ** 20 + (dev & 0xff);
    expect(await waits('open F, "f$_" and <F> for 0..49')).toContainEqual(
      expect.objectContaining({ device }),
    );
    expect(await waits("syswrite W, 'x' x 65536 and W->sync for 1..16")).toEqual([]);
  });
});
