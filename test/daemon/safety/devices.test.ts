import { execFileSync } from 'node:child_process';
import { mkdirSync, statSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../support/cli.js';
import { daemonForTest, until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, evictFile, writeTree } from '../../support/mounts.js';
import { bytesRead, wasRead } from '../../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const names = numbered('f', 20);

/** No loop device has a motor, so the daemon alone is shown one that has, with the real one's counters. */
function asSpinning(disk) {
  const home = scratchDirectory();
  const loop = basename(disk.device());
  const number = execFileSync('cat', [`/sys/block/${loop}/dev`], { encoding: 'utf8' }).trim();
  writeTree(`${home}/sdz/queue`, { rotational: '1', read_ahead_kb: '128', max_sectors_kb: '128' });
  symlinkSync(`/sys/block/${loop}/stat`, `${home}/sdz/stat`);
  mkdirSync(`${home}/block`);
  symlinkSync(`${home}/sdz`, `${home}/block/${number}`);
  return ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0/block" /sys/dev/block && exec "$@"', home];
}

describeKernel('the daemon, on devices', () => {
  test('leaves a spinning disk asleep until a program touches it', async () => {
    const disk = diskForTest({ files: treeOf(numbered('f', 200)), options: 'noatime' });
    const files = on(disk, numbered('f', 200));
    const daemon = await daemonForTest({ prefix: asSpinning(disk) });
    await train(daemon, files);
    await daemon.restart();
    for (const path of files) evictFile(path);

    const before = disk.reads();
    startReader(daemon);
    await until(async () => (await daemon.status()).prefetch.skipped['disk asleep'] >= files.length);
    expect(disk.reads()).toEqual(before);

    await startReader(daemon).read(files.slice(0, 1));
    await until(() => wasRead(files.at(-1)));
  });

  test('backs off from a device where it reads in vain, says so, and tries again', async () => {
    const commands = ['a', 'b'].map((name) => [name, numbered(`${name}/f`, 200)]);
    const disk = diskForTest({
      files: treeOf(
        commands.flatMap(([, files]) => files),
        100,
      ),
    });
    const daemon = await daemonForTest();
    const backedOff = async () => (await daemon.status()).prefetch.skipped['backed off: too much was wasted'];
    for (const [name, files] of commands) await train(daemon, on(disk, files), name);

    // These programs open nothing, and what was read for them is dropped before the next ones start.
    await until(async () => {
      disk.emptyCaches();
      for (const [name] of [...commands, ...commands]) {
        await startReader(daemon, name).read(['/nonexistent']);
        await daemon.settle();
      }
      return backedOff();
    }, 'a back-off');
    expect((await daemon.status()).prefetch.wasted).toBeGreaterThanOrEqual(256);

    const [name, files] = commands[0];
    await until(async () => {
      await train(daemon, on(disk, files), name);
      disk.emptyCaches();
      await startReader(daemon, name).read(['/nonexistent']);
      await daemon.settle();
      return wasRead(join(disk.path, files.at(-1)));
    }, 'prefetching to resume');
  });

  test('keeps within the bytes that a device may have in flight', async () => {
    const disk = diskForTest({ files: treeOf(names, 4 << 20) });
    const files = on(disk, names);
    const daemon = await daemonForTest({ config: 'max_in_flight_bytes = "256K"' });
    await train(daemon, files);
    disk.emptyCaches();
    const seen = [];
    startReader(daemon);
    for (let prefetched = 0; prefetched < files.length;) {
      const { devices, prefetch } = await daemon.status();
      seen.push(
        ...devices.filter(({ device }) => device.startsWith('loop')).map((each) => each.inFlightBytes),
      );
      prefetched = prefetch.pending;
    }
    // A slice is begun while there is any room at all.
    expect(Math.max(...seen)).toBeGreaterThan(0);
    expect(Math.max(...seen)).toBeLessThan(2 * 256 * 1024);
  });

  test('tells btrfs subvolumes apart, for a program that calls open(2)', async () => {
    const fill = (root) => {
      for (const name of ['one', 'two']) {
        execFileSync('btrfs', ['subvolume', 'create', join(root, name)]);
        writeTree(join(root, name), treeOf(names));
      }
    };
    const disk = diskForTest({ type: 'btrfs', files: fill });
    const [one, two] = ['one', 'two'].map((name) => on({ path: join(disk.path, name) }, names));
    expect(statSync(one[0]).ino).toBe(statSync(two[0]).ino);
    const daemon = await daemonForTest();
    // arm64 has only openat.
    const open = process.arch === 'x64' ? 'syscall(2, $_, 0)' : 'syscall(56, -100, $_, 0)';
    const start = () => daemon.run('/usr/bin/perl', ['-e', `<STDIN>; ${open} >= 0 or die for @ARGV`, ...two]);
    const finish = (running) => (running.child.stdin.end(), running);
    await train(daemon, one);
    await finish(start());
    await daemon.settle();
    disk.emptyCaches();

    const running = start();
    await until(() => two.every(wasRead));
    expect(one.map(bytesRead)).toEqual(one.map(() => 0));
    await finish(running);
  });
});
