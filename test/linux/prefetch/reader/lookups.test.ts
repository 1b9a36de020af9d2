import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, lstatSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parseMountinfo } from '../../../../src/linux/mounts/mountinfo.js';
import { ACTION } from '../../../../src/linux/prefetch/reader/orders.js';
import { Reader } from '../../../../src/linux/prefetch/reader/reader.js';
import { lazyImageForTest } from '../../../support/fuse.js';
import { describeKernel, spareUid } from '../../../support/kernel.js';
import { diskForTest, writeTree } from '../../../support/mounts.js';
import { bytesRead } from '../../../support/pages.js';

const DENIED = { kind: 'skipped', reason: 'permission denied' };
const mountsAt = (path) =>
  parseMountinfo(readFileSync('/proc/self/mountinfo', 'latin1')).filter((it) => it.mountPoint === path);

/** Gives a function that sends one order for a name on the mount at `point`, which `root` may make the root. */
function ordersOn(point, root = '/') {
  const reader = new Reader();
  onTestFinished(() => reader.stop());
  const top = root === '/' ? point : '';
  return (name, settings) =>
    new Promise((resolve) => {
      const mount = { ...mountsAt(point).at(-1), mountPoint: top || '/' };
      const place = { root, path: `${top}/${name}`, mount };
      const pieces = [{ offset: 0, length: 4096 }];
      reader.add({ action: ACTION.read, place, pieces, later: [], ...settings }, resolve);
      reader.flush();
    });
}

function readsOf(disk, action) {
  const before = disk.reads().requests;
  action();
  return disk.reads().requests - before;
}

function diskWithLinks(links) {
  const disk = diskForTest({ files: { 'a/b/file': 9000, 'c/d/file': 9000, 'links/other': 1 } });
  for (const [name, target] of Object.entries(links(disk.path)))
    symlinkSync(target, `${disk.path}/links/${name}`);
  disk.emptyCaches();
  return disk;
}

describeKernel('an order to look a name up', () => {
  const lookup = { lookup: true };

  test('follows relative and absolute links, reads no data, and says whether it waited', async () => {
    const disk = diskWithLinks((top) => ({ first: './../links/second', second: `${top}/a/b` }));
    const send = ordersOn(disk.path);
    const report = await send('links/first/file', lookup);
    expect(report).toMatchObject({ kind: 'read', bytes: 0 });
    expect(report.readMs).toBeGreaterThan(0);
    expect(readsOf(disk, () => lstatSync(`${disk.path}/links/first/file`))).toBe(0);
    expect(bytesRead(`${disk.path}/a/b/file`)).toBe(0);
    expect(await send('links/first/file', lookup)).toMatchObject({ kind: 'resident' });
  });

  test('succeeds for a name that is absent, a loop or a FIFO', async () => {
    const disk = diskWithLinks(() => ({ loop: 'loop' }));
    execFileSync('mkfifo', [`${disk.path}/fifo`]);
    const send = ordersOn(disk.path);
    expect(await send('c/d/none', lookup)).toMatchObject({ kind: 'read' });
    for (const name of ['c/d/none', 'links/loop', 'fifo', 'fifo/below', ''])
      expect((await send(name, lookup)).kind).toMatch(/^(read|resident)$/);
  });

  test("leaves neither its mount nor a container's root", async () => {
    const other = diskForTest({ files: { 'x/y/file': 1 } });
    const far = `${other.path}/x/y/file`;
    const disk = diskWithLinks(() => ({ absolute: far, up: `../../../../..${far}`, inside: '/../c/d/file' }));
    const before = other.reads().requests;
    for (const send of [ordersOn(disk.path), ordersOn(disk.path, disk.path)])
      for (const name of ['absolute', 'up', 'inside'])
        expect((await send(`links/${name}`, lookup)).kind).toMatch(/^(read|resident)$/);
    expect(other.reads().requests).toBe(before);
    expect(readsOf(disk, () => lstatSync(`${disk.path}/c/d/file`))).toBe(0);
  });

  test('triggers no automount', async ({ skip }) => {
    skip(!readFileSync('/proc/filesystems', 'utf8').includes('debugfs'), 'needs debugfs');
    const { path } = diskForTest();
    execFileSync('mount', ['-t', 'debugfs', 'none', path]);
    onTestFinished(() => void execFileSync('umount', ['--lazy', path]));
    const report = await ordersOn(path)('tracing/README', lookup);
    expect(mountsAt(`${path}/tracing`)).toEqual([]);
    skip(!existsSync(`${path}/tracing/README`), 'needs the automount of tracefs');
    expect(report).toEqual({ kind: 'skipped', reason: 'behind an automount' });
  });
});

describeKernel('an order that is a guess for a user', () => {
  test('is carried out only if the user could open the file', async () => {
    const uid = spareUid();
    const { path } = diskForTest();
    const refused = ['secret', 'not-for-group', 'closed/file', 'listed'];
    writeTree(path, Object.fromEntries(['public', 'own/file', ...refused].map((name) => [name, 1])));
    const modes = { secret: 0o600, 'not-for-group': 0o604, closed: 0o744, own: 0o700, 'own/file': 0o400 };
    for (const [name, mode] of Object.entries(modes)) chmodSync(`${path}/${name}`, mode);
    for (const name of ['own', 'own/file']) chownSync(`${path}/${name}`, uid, 0);
    execFileSync('setfacl', ['-m', `u:${uid}:-`, `${path}/listed`]);
    symlinkSync('closed/file', `${path}/link`);

    const send = ordersOn(path);
    for (const name of ['public', 'own/file'])
      expect(await send(name, { uid })).toMatchObject({ sizeBytes: 1 });
    for (const name of refused) expect(await send(name, { uid: 0 })).toMatchObject({ sizeBytes: 1 });
    for (const name of [...refused, 'closed/none']) expect(await send(name, { uid })).toEqual(DENIED);
    expect(await send('none', { uid })).toEqual({ kind: 'missing' });
    expect(await send('link', { uid, lookup: true })).toEqual(DENIED);
  });

  test('is refused as soon as a directory on its way gets an access list', async () => {
    const { path } = diskForTest({ files: { 'shared/file': 1 } });
    const [send, uid] = [ordersOn(path), spareUid()];
    expect(await send('shared/file', { uid })).toMatchObject({ sizeBytes: 1 });
    execFileSync('setfacl', ['-m', `u:${uid}:-`, `${path}/shared`]);
    expect(await send('shared/file', { uid })).toEqual(DENIED);
  });

  test("heeds a server's access list, except through an overlay, which does not either", async () => {
    const [{ path, server }, uid] = [await lazyImageForTest({ files: { listed: 1 } }), spareUid()];
    expect(await ordersOn(server.path)('listed', { uid, served: true })).toEqual(DENIED);
    expect(await ordersOn(path)('listed', { uid, served: true })).toMatchObject({ sizeBytes: 1 });
  });

  test('heeds a POSIX access list through an overlay', async () => {
    const uid = spareUid();
    const { path } = diskForTest({
      type: 'overlay',
      files(root) {
        writeTree(root, { public: 1, listed: 1 });
        execFileSync('setfacl', ['-m', `u:${uid}:-`, `${root}/listed`]);
      },
    });
    expect(await ordersOn(path)('public', { uid })).toMatchObject({ sizeBytes: 1 });
    expect(await ordersOn(path)('listed', { uid })).toEqual(DENIED);
  });

  test('is refused if the way to the mount is closed to the user', async () => {
    const { path } = diskForTest({ files: { 'open/file': 1 } });
    const point = `${path}/closed/point`;
    mkdirSync(point, { recursive: true });
    chmodSync(`${path}/closed`, 0o700);
    execFileSync('mount', ['--bind', `${path}/open`, point]);
    expect(await ordersOn(point)('file', { uid: spareUid() })).toEqual(DENIED);
  });
});
