import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseMountinfo } from '../../../../src/linux/mounts/mountinfo.js';
import { residency } from '../../../support/page-cache.js';
import { pathToBuffer } from '../../../../src/base/path.js';
import { until } from '../../../support/daemon.js';
import { describeKernel } from '../../../support/kernel.js';
import { diskForTest } from '../../../support/mounts.js';
import { bytesRead, wasRead } from '../../../support/pages.js';
import { frozenVolumes, prefetcherForTest } from '../../../support/prefetcher.js';
import { on } from '../../../support/reader.js';

const MISSING = { kind: 'missing' };
const CHANGED = { kind: 'skipped', reason: 'mount changed' };
const AUTOMOUNT = { kind: 'skipped', reason: 'behind an automount' };
const mountsAt = (path) =>
  parseMountinfo(readFileSync('/proc/self/mountinfo', 'latin1')).filter(
    ({ mountPoint }) => mountPoint === path,
  );

function started(command, args, options) {
  const child = spawn(command, args, options);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

describeKernel('opening a learned path', () => {
  test('a FIFO, device or socket is never opened', async () => {
    const disk = diskForTest();
    const [fifo, device, socket] = on(disk, ['fifo', 'device', 'socket']);
    execFileSync('mkfifo', [fifo]);
    // No driver has this number, so a real open would fail with ENXIO, as that of a socket does.
    execFileSync('mknod', [device, 'c', '0', '1']);
    const server = createServer().listen(socket);
    onTestFinished(() => void server.close());
    // The writer sleeps in open until somebody opens the FIFO to read.
    const writer = started('sh', ['-c', 'echo unread > "$0"', fifo]);
    await until(() => /wait_for_partner|fifo_open/.test(readFileSync(`/proc/${writer.pid}/wchan`, 'utf8')));

    const paths = [fifo, device, socket].flatMap((path) => [path, `${path}/below`]);
    expect(await prefetcherForTest().fetchAll(paths)).toEqual(Array(6).fill(MISSING));
    expect(await residency(fifo)).toBeUndefined();
    expect(execFileSync('timeout', ['20', 'cat', fifo], { encoding: 'utf8' })).toBe('unread\n');
  });

  test('a symlink at any component is not followed, cached or not', async () => {
    const disk = diskForTest({ files: { 'real/inner/file': 9000 } });
    symlinkSync('real', join(disk.path, 'first'));
    symlinkSync(join(disk.path, 'real/inner'), join(disk.path, 'real/middle'));
    symlinkSync('file', join(disk.path, 'real/inner/last'));
    disk.emptyCaches();
    const paths = on(disk, ['first/inner/file', 'real/middle/file', 'real/inner/last']);
    const { fetchAll } = prefetcherForTest();
    for (let round = 0; round < 2; round++) expect(await fetchAll(paths)).toEqual(Array(3).fill(MISSING));
    expect(paths.map(bytesRead)).toEqual([0, 0, 0]);
  });

  test('a mount that is not the expected one is not read, and its files are not called missing', async () => {
    const disk = diskForTest({ files: { 'sub/file': 9000, 'above/place/file': 1 } });
    const intruder = diskForTest({ files: { file: 9000, 'sub/file': 9000 } });
    const [file, sub, above, place] = on(disk, ['sub/file', 'sub', 'above', 'above/place']);
    const { fetch } = prefetcherForTest({ volumes: frozenVolumes(file) });
    for (const point of [sub, disk.path]) {
      execFileSync('mount', ['--bind', intruder.path, point]);
      expect(await fetch(file)).toEqual(CHANGED);
      execFileSync('umount', [point]);
    }
    expect(await fetch(`${disk.path}/../image`)).toMatchObject({ kind: 'skipped' });

    execFileSync('mount', ['--bind', intruder.path, place]);
    const behindLink = prefetcherForTest({ volumes: frozenVolumes(`${place}/file`) });
    renameSync(above, `${above}2`);
    symlinkSync(`${above}2`, above);
    expect(await behindLink.fetch(`${place}/file`)).toEqual(CHANGED);
    expect(on(intruder, ['file', 'sub/file']).map(bytesRead)).toEqual([0, 0]);
  });

  test("a mount that only another namespace has is reached through that process's root", async () => {
    const disk = diskForTest({ files: { 'place/file': 9000, 'private/file': 9000 } });
    const [place, hidden] = on(disk, ['place', 'private']);
    const guest = started('unshare', [
      '--mount',
      'sh',
      '-c',
      'mount --bind "$0" "$1" && echo && exec sleep 600',
      hidden,
      place,
    ]);
    await once(guest.stdout, 'data');
    const mount = parseMountinfo(readFileSync(`/proc/${guest.pid}/mountinfo`, 'latin1')).find(
      ({ mountPoint }) => mountPoint === place,
    );
    const locate = (path) => ({ root: `/proc/${guest.pid}/root`, path, mount });
    const { fetch } = prefetcherForTest({ volumes: { generation: () => 0, locate } });
    expect(await fetch(`${place}/file`)).toMatchObject({ kind: 'read' });
    expect([`${place}/file`, `${hidden}/file`].map(wasRead)).toEqual([false, true]);
    guest.kill('SIGKILL');
    await once(guest, 'exit');
    expect(await fetch(`${place}/file`)).toEqual(CHANGED);
  });

  test('a single file that is bind-mounted is read', async () => {
    const [source, point] = on(diskForTest({ files: { source: 9000, point: 0 } }), ['source', 'point']);
    execFileSync('mount', ['--bind', source, point]);
    expect(await prefetcherForTest().fetch(point)).toMatchObject({ kind: 'read', bytes: 12_288 });
  });

  test('odd names and paths up to PATH_MAX are read exactly', async () => {
    const disk = diskForTest();
    let deep = disk.path;
    while (deep.length < 4095 - 256) deep += `/${'d'.repeat(200)}`;
    mkdirSync(deep, { recursive: true });
    const names = ['a b', 'new\nline', 'back\\slash', '\x1b[2J', '\xff\xfe', 'caf\xc3\xa9', 'n'.repeat(255)];
    const paths = [...names.map((name) => `${disk.path}/${name}`), `${deep}/`.padEnd(4095, 'f')];
    for (const path of paths) writeFileSync(pathToBuffer(path), 'content');
    disk.emptyCaches();
    const { fetch, fetchAll } = prefetcherForTest();
    expect(await fetch(`${disk.path}/a b\0tail`)).toEqual(MISSING);
    expect(await fetchAll(paths)).toMatchObject(paths.map(() => ({ kind: 'read', bytes: 4096 })));
    expect(await fetch(`${deep}${'/long'.repeat(200)}`)).toEqual({
      kind: 'skipped',
      reason: 'path too long',
    });
  });

  test('a leased file is skipped without waiting for its holder', async () => {
    const [path] = on(diskForTest({ files: { file: 9000 } }), ['file']);
    const lease =
      '$SIG{IO} = "IGNORE"; $| = 1; open(F, "<", shift); fcntl(F, 1024, 1) or die; print "."; sleep 600';
    await once(started('perl', ['-e', lease, path]).stdout, 'data');
    expect(await prefetcherForTest().fetch(path)).toEqual({
      kind: 'skipped',
      reason: 'leased to another program',
    });
  });

  // debugfs mounts tracefs on demand, by the mechanism that NFS uses for its submounts.
  test('an automount point inside a file system is not triggered', async ({ skip }) => {
    skip(!readFileSync('/proc/filesystems', 'utf8').includes('debugfs'), 'needs debugfs');
    const { path } = diskForTest();
    execFileSync('mount', ['-t', 'debugfs', 'none', path]);
    onTestFinished(() => void execFileSync('umount', ['--lazy', path]));
    const point = `${path}/tracing`;
    // Taken for NFS, since debugfs itself has no storage.
    const mount = { ...mountsAt(path).at(-1), type: 'nfs' };
    const fetch = (path, mountPoint = mount.mountPoint) => {
      const locate = (path) => ({ root: '/', path, mount: { ...mount, mountPoint } });
      return prefetcherForTest({ volumes: { generation: () => 0, locate } }).fetch(path);
    };
    const results = [
      await fetch(point),
      await fetch(`${point}/README`),
      await fetch(`${point}/events/enable`, `${point}/events`),
    ];
    expect(mountsAt(point)).toEqual([]);
    skip(!existsSync(`${point}/README`), 'needs the automount of tracefs');
    expect(mountsAt(point)).toHaveLength(1);
    expect(results).toEqual(Array(3).fill(AUTOMOUNT));
  });
});
