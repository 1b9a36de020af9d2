import { expect, test } from 'vitest';
import { exportRoot, hasStorage, parseMountinfo } from '../../../src/linux/mounts/mountinfo.js';
import { View } from '../../../src/linux/mounts/view.js';
import { isAtContainerPlace } from '../../../src/linux/mounts/engine-layouts.js';
import { volumeName } from '../../../src/linux/mounts/volume-name.js';

const SDA = 8 << 20;
const SDB = SDA + 16;
const ROOT = '20 1 8:0 / / rw shared:1 - ext4 /dev/sda rw';
const viewOf = (...lines) => new View(parseMountinfo(lines.join('\n')));
const overlay = (options, at = '/') =>
  parseMountinfo(`9 1 0:50 / ${at} rw - overlay overlay rw,${options}`)[0];

test('escapes are undone once, and optional fields and an empty source are accepted', () => {
  const [mount] = parseMountinfo(
    '31 20 259:70000 /a\\134040 /m\\040n\\012\xff\r rw shared:2 master:3 - fuse.x  rw,a=b\nnonsense\n',
  );
  expect(mount).toMatchObject({
    root: '/a\\040',
    mountPoint: '/m n\n\xff\r',
    type: 'fuse.x',
    source: '',
    kernelDevice: 259 * 2 ** 20 + 70000,
  });
});

test('mounts of the directories of an NFS export are told apart, though each calls its root /', () => {
  const view = viewOf(
    ROOT,
    '30 20 0:50 / /home/a rw - nfs4 server:/export/a rw',
    '31 20 0:50 / /data rw - nfs4 server:/export/b/ rw',
  );
  const pathOf = (root, inside) => view.find(50, exportRoot(root) + inside)?.path;
  expect(pathOf('server:/export', '/a/file')).toBe('/home/a/file');
  expect(pathOf('server:/export/b/', '/a/file')).toBe('/data/a/file');
  expect(pathOf('server:/export', '/c/file')).toBeUndefined();
});

test('pseudo and memory file systems have no storage', () => {
  const has = (type) => hasStorage(parseMountinfo(`1 0 0:1 / / rw - ${type} x rw`)[0]);
  expect(['proc', 'tmpfs', 'autofs', 'cgroup2'].filter(has)).toEqual([]);
  expect(['ext4', 'nfs4', 'fuse.sshfs', 'zfs', 'overlay'].every(has)).toBe(true);
});

test('a mount hides what was mounted below its place before', () => {
  const view = viewOf(ROOT, '21 20 8:16 / /a/b rw - ext4 sdb rw', '22 20 0:9 / /a rw - tmpfs none rw');
  expect(view.mountAt('/a/b/c').id).toBe(22);
  expect(view.mountAt('/ab').id).toBe(20);
  expect(view.find(SDB, '/c')).toBeUndefined();
  expect(view.find(SDA, '/a/c')).toBeUndefined();
});

test('a mount stacked on the root is not entered', () => {
  expect(viewOf(ROOT, '21 20 8:16 / / rw - ext4 sdb rw').mountAt('/etc').id).toBe(20);
});

test('a deployment root and its read-only /usr win over the mount of the whole disk', () => {
  const view = viewOf(
    '21 20 8:0 / /sysroot rw - ext4 sda rw',
    '20 1 8:0 /deploy/7 / rw - ext4 sda rw',
    '22 20 8:0 /deploy/7/usr /usr ro - ext4 sda rw',
  );
  expect(view.find(SDA, '/deploy/7/usr/bin/sh').path).toBe('/usr/bin/sh');
  expect(view.find(SDA, '/deploy/7').path).toBe('/');
  expect(view.find(SDA, '/deploy/70').path).toBe('/sysroot/deploy/70');
});

test("an image keeps its volume name over Docker's layer for each container", () => {
  const first = volumeName(overlay('lowerdir=/l/INIT1:/l/APP:/l/BASE,upperdir=/c1/diff,workdir=/c1/work'));
  expect(volumeName(overlay('lowerdir=/l/INIT2:/l/APP:/l/BASE,upperdir=/c2/diff', '/x'))).toBe(first);
  expect(volumeName(overlay('lowerdir+=/l/INIT3,lowerdir+=/l/APP,lowerdir+=/l/BASE'))).toBe(first);
  expect(volumeName(overlay('lowerdir=/l/INIT1:/l/OTHER:/l/BASE'))).not.toBe(first);
  expect(volumeName(overlay('lowerdir=/a\\134:b'))).not.toBe(volumeName(overlay('lowerdir=/c\\134:b')));
});

test('volume names never change, since models hold them', () => {
  expect(volumeName(overlay('lowerdir=a'))).toBe('@overlay-af63dc4c8601');
  expect(volumeName(overlay('lowerdir=foobar'))).toBe('@overlay-85944171f739');
});

test("a runtime's own mount points are recognised", () => {
  const at = (place) => isAtContainerPlace(overlay('lowerdir=/l', place));
  expect(at(`/var/lib/docker/overlay2/${'3f'.repeat(32)}/merged`)).toBe(true);
  expect(at('/run/containerd/io.containerd.runtime.v2.task/default/web/rootfs')).toBe(true);
  expect(at('/opt/app/merged')).toBe(false);
});
