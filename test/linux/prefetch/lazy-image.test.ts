import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MountTable } from '../../../src/linux/mounts/mount-table.js';
import { storageOf } from '../../../src/linux/prefetch/device/storage.js';
import { machinePageBytes } from '../../../src/linux/system/page-size.js';
import { CHECKOUT } from '../../support/checkout.js';
import { fuseForTest, lazyImageForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { prefetcherForTest, requestFor, runWithPrefetcher } from '../../support/prefetcher.js';
import { on, treeOf } from '../../support/reader.js';

const OFFSETS = { first: 0, beside: 20_000, next: 40_000, far: 1_000_000 };
const FILES = treeOf(['trial', ...Object.keys(OFFSETS)], 20_000);
const placed = (name, sizeBytes = 20_000) => ({
  sizeBytes,
  filesAhead: 100,
  guide: { archiveOffsetOf: () => OFFSETS[name] },
});

/** All of OFFSETS has been asked for, and the server answers nothing. */
async function stalledOn(root, server, sizes = {}) {
  const { fetch, prefetcher } = prefetcherForTest();
  await fetch(`${root}/trial`);
  server.stall();
  const [requests, results] = [{}, {}];
  for (const name of Object.keys(OFFSETS)) {
    requests[name] = requestFor(`${root}/${name}`, placed(name, sizes[name]));
    results[name] = new Promise((done) => prefetcher.submit(requests[name], done));
  }
  await server.holdsRequest();
  return { prefetcher, requests, results, device: () => prefetcher.stats().devices[0] };
}

describeKernel('a lazily pulled image', () => {
  test('has files that lie side by side read one after another', async () => {
    const { path, server } = await lazyImageForTest({ files: FILES });
    const { results, device } = await stalledOn(path, server);
    expect(device()).toMatchObject({ inFlight: 2, queued: 2 });
    server.recover();
    const { first, beside, next } = Object.fromEntries(
      await Promise.all(Object.entries(results).map(async ([name, result]) => [name, await result])),
    );
    expect([beside.startMs >= first.endMs, next.startMs >= beside.endMs]).toEqual([true, true]);
    expect(on(server, Object.keys(OFFSETS)).every(wasRead)).toBe(true);
  });

  test('has the largest of them read first', async () => {
    const sizes = { next: 60_000 };
    const { path, server } = await lazyImageForTest({ files: { ...FILES, ...sizes } });
    const { results } = await stalledOn(path, server, sizes);
    server.recover();
    const [first, beside, next] = await Promise.all([results.first, results.beside, results.next]);
    expect([first.startMs >= next.endMs, beside.startMs >= first.endMs]).toEqual([true, true]);
  });

  test('but any other server has them read at once', async () => {
    const server = await fuseForTest({ files: FILES });
    expect((await stalledOn(server.path, server)).device()).toMatchObject({ inFlight: 4, queued: 0 });
  });

  test('lets a waiting file be cancelled, or go ahead once it is opened', async () => {
    const { path, server } = await lazyImageForTest({ files: FILES });
    const { prefetcher, requests, device } = await stalledOn(path, server);
    expect(prefetcher.cancel(requests.beside)).toBe(true);
    prefetcher.opened(requests.next);
    await expect.poll(device).toMatchObject({ inFlight: 3, queued: 0 });
    server.recover();
    await prefetcher.idle();
    expect(on(server, ['beside', 'next']).map(wasRead)).toEqual([false, true]);
  });

  test('answers for waiting files when its server is given up', async () => {
    const { path, server } = await lazyImageForTest({ files: FILES });
    const { prefetcher, results } = await stalledOn(path, server);
    prefetcher.configure({ stallMs: 1 });
    expect(await results.next).toEqual({ kind: 'skipped', reason: 'not responding' });
  });

  test('has one page of each block of a large file read first, and a small file whole', async () => {
    const files = { ...FILES, large: 5 << 20 };
    const { path, server } = await lazyImageForTest({ files });
    const { fetch, prefetcher } = prefetcherForTest();
    await fetch(`${path}/trial`);
    server.stall();
    const results = ['large', 'far'].map((name) => fetch(`${path}/${name}`, { sizeBytes: files[name] }));
    await server.holdsRequest();
    const page = machinePageBytes();
    expect(prefetcher.stats().devices[0].inFlightBytes).toBe((2 + Math.ceil(files.far / page)) * page);
    server.recover();
    await Promise.all(results);
    expect(on(server, ['large', 'far']).map(wasRead)).toEqual([true, true]);
  });

  test('has no directory listed', async () => {
    const { path, server } = await lazyImageForTest({ files: { 'd/a': 1 } });
    const { fetch } = prefetcherForTest();
    const before = server.requests();
    expect(await fetch(`${path}/d`, { directory: true })).toMatchObject({ kind: 'skipped' });
    expect(server.requests()).toBe(before);
  });

  test('says what it is when asked for a size, and a read says when a size is not the known one', async () => {
    const [image, disk] = [await lazyImageForTest({ files: FILES }), diskForTest({ files: FILES })];
    const { fetch } = prefetcherForTest();
    const sizeOn = ({ path }) => fetch(`${path}/far`, { sizeOnly: true, ranges: [] });
    expect(await sizeOn(image)).toEqual({ kind: 'resident', sizeBytes: 20_000, isLazy: true });
    expect(await sizeOn(disk)).toEqual({ kind: 'resident', sizeBytes: 20_000, isLazy: false });
    expect((await fetch(`${image.path}/first`, { sizeBytes: 20_000 })).resized).toBeUndefined();
    expect((await fetch(`${image.path}/next`, { sizeBytes: 19_999 })).resized).toBe(true);
  });

  test('is recognised when containerd names its layers by relative paths', async () => {
    const [server, { path }] = [await fuseForTest({ files: FILES }), diskForTest()];
    for (const name of ['1/fs', '2/fs', '2/work', 'root']) mkdirSync(join(path, name), { recursive: true });
    execFileSync('mount', ['--bind', server.path, `${path}/1/fs`]);
    const layers = `lowerdir=1/fs,upperdir=${path}/2/fs,workdir=${path}/2/work`;
    execFileSync('mount', ['-t', 'overlay', '-o', layers, 'overlay', 'root'], { cwd: path });
    const mounts = new MountTable();
    onTestFinished(() => mounts.close());
    expect(storageOf(mounts.locate(`${path}/root`, 0).mount, mounts).isLazyImage).toBe(true);
  });

  test("is recognised from a pod, which has the node's processes and none of its mounts", async () => {
    const [image, { path: home }] = [await lazyImageForTest({ files: FILES }), diskForTest()];
    const mounts = new MountTable();
    onTestFinished(() => mounts.close());
    const { mount } = mounts.locate(image.path, 0);
    const pod = `mkdir ${home}/root ${home}/empty; cd ${home}; mount -t overlay -o lowerdir=empty:/ overlay root
      for place in /proc /dev ${CHECKOUT} ${process.execPath}; do mount --rbind $place root$place; done
      exec chroot root "$@"`;
    // The shell stays as the node's init.
    const node = ['unshare', '--pid', '--fork', '--mount-proc', 'sh', '-c', '"$@"; exit', '-'];
    const found = await runWithPrefetcher(
      `const { storageOf } = await import('${CHECKOUT}/dist/linux/prefetch/device/storage.js');
      const mounts = new MountTable();
      const seen = mounts.locate('${image.server.path}', 0).mount.type;
      print({ seen, isLazyImage: storageOf(${JSON.stringify(mount)}, mounts).isLazyImage });`,
      { prefix: [...node, 'unshare', '--mount', 'sh', '-ec', pod, '-'] },
    );
    expect(found).toEqual({ seen: 'overlay', isLazyImage: true });
  });
});
