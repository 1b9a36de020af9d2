import { execFileSync, spawn } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { UNKNOWN } from '../../../../src/base/events.js';
import { pathToBuffer } from '../../../../src/base/path.js';
import { buildPack } from '../../../../src/linux/prefetch/pack/pack.js';
import { scratchDirectory } from '../../../support/cli.js';
import { until } from '../../../support/daemon.js';
import { fuseForTest } from '../../../support/fuse.js';
import { writeImage } from '../../../support/image.js';
import { describeKernel, spareUid } from '../../../support/kernel.js';
import { memoryCgroupForTest } from '../../../support/memory-cgroup.js';
import { diskForTest, evictFile, FILE_SYSTEMS } from '../../../support/mounts.js';
import { bytesRead, rangesRead, wasRead } from '../../../support/pages.js';
import { numbered, on, treeOf } from '../../../support/reader.js';
import { compileConfine, file, helpersOf, hold, packOf, quietly, run } from './packs.js';

const MIB = 2 ** 20;
const named = (kind, path) => ({ path, kind, sizeBytes: UNKNOWN, ranges: undefined });

test('the program leaves room for the start of the list in the first 16 KiB', () => {
  expect(buildPack([]).length).toBeLessThan(13.5 * 1024);
});

describeKernel('a pack', () => {
  test.each(FILE_SYSTEMS)('reads the listed pages on %s', (type) => {
    const disk = diskForTest({ type, files: { large: 4 * MIB, small: 9000, unknown: MIB, other: 9000 } });
    const [large, small, unknown, other] = on(disk, ['large', 'small', 'unknown', 'other']);
    const needs = [file(large, 4 * MIB, [700, 1, 0, 200, 900, 3]), file(small), named('file', unknown)];
    expect(run([packOf(needs)])).toEqual(quietly());
    expect([wasRead(small), wasRead(unknown), bytesRead(other)]).toEqual([true, true, 0]);
    // It decompresses 128 KiB at a time.
    if (type === 'squashfs') expect(bytesRead(large)).toBeGreaterThanOrEqual(204 * 4096);
    else expect(rangesRead(large)).toEqual([0, 200, 700, 1, 900, 3]);
  });

  test('keeps the ranges of a file that has grown or shrunk', () => {
    const paths = on(diskForTest({ files: { grown: 5 * MIB, shrunk: 3 * MIB } }), ['grown', 'shrunk']);
    run([packOf(paths.map((path) => file(path, 4 * MIB, [500, 2, 767, 2, 1000, 1])))]);
    expect(paths.map(rangesRead)).toEqual([
      [500, 2, 767, 2, 1000, 1],
      [500, 2, 767, 1],
    ]);
  });

  test('follows no link if it is made for root to run', () => {
    const disk = diskForTest({ files: treeOf(['plain', 'target', 'directory/inner']) });
    symlinkSync('target', `${disk.path}/last`);
    symlinkSync('directory', `${disk.path}/middle`);
    disk.emptyCaches();
    const needs = on(disk, ['plain', 'last', 'middle/inner']).map((path) => named('file', path));
    run([packOf(needs, undefined, { refusesLinks: true })]);
    expect(on(disk, ['plain', 'target', 'directory/inner']).map(wasRead)).toEqual([true, false, false]);
  });

  test('looks names up, lists directories and reads odd names', () => {
    const disk = diskForTest({
      files: { 'a/b/target': 9000, 'c/d/e': 1, ...treeOf(numbered('many/f', 900), 0) },
    });
    const [link, absent, many, target, odd] = on(disk, [
      'link',
      'c/d/none',
      'many',
      'a/b/target',
      'new\nline\xff',
    ]);
    symlinkSync('a/b', link);
    writeFileSync(pathToBuffer(odd), 'content');
    disk.emptyCaches();
    run([
      packOf([
        named('lookup', `${link}/target`),
        named('lookup', absent),
        named('directory', many),
        file(odd, 7),
      ]),
    ]);
    const before = disk.reads().requests;
    for (const path of [`${link}/target`, absent]) lstatSync(path, { throwIfNoEntry: false });
    readdirSync(many);
    readFileSync(pathToBuffer(odd));
    expect([disk.reads().requests - before, bytesRead(target)]).toEqual([0, 0]);
  });

  test('finds one cold file among many warm ones', async () => {
    const names = numbered('f', 300);
    const paths = on(diskForTest({ files: treeOf(names, 5000) }), names);
    const pack = packOf(paths.map((path) => file(path)));
    run([pack]);
    evictFile(paths[299]);
    await hold([pack, '--']);
    await until(() => wasRead(paths[299]));
  });

  test('needs no root, /proc or /dev, and passes over what it cannot or must not open', async () => {
    const disk = diskForTest({ files: (root) => writeImage(root) });
    const at = (name) => `${disk.path}/${name}`;
    execFileSync('mkfifo', [at('fifo')]);
    // Opening this device would make a terminal.
    execFileSync('mknod', ['-m', '666', at('device'), 'c', '5', '2']);
    chmodSync(at('data/0'), 0);
    rmSync(at('data/1'));
    mkdirSync(at('data/1'));
    symlinkSync('loop', at('loop'));
    const writer = spawn('sh', ['-c', 'echo unread > "$0"', at('fifo')]);
    onTestFinished(() => void writer.kill('SIGKILL'));
    await until(() => /wait_for_partner|fifo_open/.test(readFileSync(`/proc/${writer.pid}/wchan`, 'utf8')));

    const names = ['fifo', 'device', 'loop', 'gone', 'data/0', 'data/1', 'x'.repeat(5000), 'data/2'];
    packOf([...names.map((name) => file(`/${name}`, 9000)), named('directory', '/fifo')], at('start'));
    const enter = ['chroot', `--userspec=${spareUid()}:0`, disk.path, '/start'];
    expect(run(enter)).toEqual(quietly());
    expect([bytesRead(at('data/0')), wasRead(at('data/2'))]).toEqual([0, true]);
    evictFile(at('data/2'));
    await hold([...enter, '--']);
    await until(() => wasRead(at('data/2')));
    expect(run([at('start'), '--root', disk.path])).toEqual(quietly());
    expect(run(['cat', at('fifo')]).stdout).toBe('unread\n');
  });

  test("still reads under a filter that kills for what systemd's does not allow", async () => {
    const [path] = on(diskForTest({ files: { file: MIB } }), ['file']);
    const confine = compileConfine();
    const filters = ['mincore', 'sched_setscheduler'].flatMap((call) => [confine, 'kill', call]);
    await hold([...filters, packOf([file(path)]), '--trust-seccomp', '--']);
    await until(() => wasRead(path));
  });

  test.each(['keep', 'drop'])('gives up on FUSE unless pages outlast an open: %s', async (caching) => {
    const names = numbered('f', 400);
    const fuse = await fuseForTest({ files: treeOf(names, 5000), caching });
    const last = `${fuse.backing}/f399`;
    evictFile(last);
    run([packOf(on(fuse, names).map((path) => file(path, 5000)))]);
    expect(wasRead(last)).toBe(caching === 'keep');
  });

  test('looks nothing up on FUSE, not even through a link or for files whose pages would be dropped', async () => {
    const names = numbered('f', 5000);
    const fuse = await fuseForTest({ files: treeOf(names.slice(0, 64), 5000), caching: 'drop' });
    const link = `${scratchDirectory()}/link`;
    symlinkSync(fuse.path, link);
    for (const [kind, directory] of [
      ['lookup', fuse.path],
      ['lookup', link],
      ['file', fuse.path],
    ]) {
      const before = fuse.requests();
      run([packOf(names.map((name) => named(kind, `${directory}/${name}`)))]);
      expect(fuse.requests() - before, `${kind} in ${directory}`).toBeLessThan(names.length / 2);
    }
  });

  test('sets off no automount for a lookup, but does for a file that the command reads', ({ skip }) => {
    skip(!readFileSync('/proc/filesystems', 'utf8').includes('debugfs'), 'needs debugfs');
    const [{ path }, link] = [diskForTest(), `${scratchDirectory()}/link`];
    execFileSync('mount', ['-t', 'debugfs', 'none', path]);
    onTestFinished(() => void execFileSync('umount', ['--lazy', path]));
    symlinkSync(`${path}/tracing/README`, link);
    const isMounted = () => readFileSync('/proc/self/mountinfo', 'utf8').includes(`${path}/tracing`);
    const pack = packOf([named('lookup', `${path}/tracing/README`), named('lookup', link)]);
    for (const before of [[], [compileConfine(), 'errno', 'openat2']]) run([...before, pack]);
    expect(isMounted()).toBe(false);
    run([packOf([named('file', link)])]);
    const byPack = isMounted();
    skip(!existsSync(link), 'needs the automount of tracefs');
    expect(byPack).toBe(true);
  });

  test('starts the command in a memory cgroup that has room for nothing else', () => {
    const [path] = on(diskForTest({ files: { file: 32 * MIB } }), ['file']);
    const enter = memoryCgroupForTest(3 * MIB).enter('small');
    expect(run([...enter, packOf([file(path, 32 * MIB, [0, 8192])]), '--', 'sh', '-c', 'echo ran'])).toEqual(
      quietly('ran\n'),
    );
  });

  test('reads a list that is larger than memory a window at a time, as the command follows it', async () => {
    const [path] = on(diskForTest({ files: { file: 96 * MIB } }), ['file']);
    const cgroup = memoryCgroupForTest(40 * MIB);
    const pack = packOf([file(path, 96 * MIB, [0, 96 * 256])]);
    const enter = cgroup.enter('app');
    expect(run([...enter, pack])).toEqual(quietly());
    const window = bytesRead(path);
    expect([window > 12 * MIB, window < 21 * MIB, cgroup.timesFull()]).toEqual([true, true, 0]);

    evictFile(path);
    const finish = await hold([...enter, pack, '--']);
    await until(
      () => bytesRead(path) > 12 * MIB && readdirSync(`/proc/${helpersOf(pack)[0]}/task`).length === 1,
    );
    await until(() => readFileSync(`/proc/${helpersOf(pack)[0]}/maps`, 'utf8').split(path).length > 8);
    const first = bytesRead(path);
    expect(first).toBeLessThan(21 * MIB);
    execFileSync('perl', [
      '-e',
      'open F, "<", shift; sysseek F, shift, 0; sysread F, $_, 1 << 20',
      path,
      `${first}`,
    ]);
    await until(() => bytesRead(path) > first + 6 * MIB);
    await finish();
    await until(() => helpersOf(pack).length === 0);
    expect([bytesRead(path) < 48 * MIB, cgroup.timesFull()]).toEqual([true, 0]);
  });
});
