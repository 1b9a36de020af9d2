import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { residency } from '../../support/page-cache.js';
import { NOT_KEPT } from '../../../src/linux/prefetch/device/retention.js';
import { until } from '../../support/daemon.js';
import { fuseForTest, hangDisk, lazyImageForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { pin, wasRead } from '../../support/pages.js';
import { frozenVolumes, prefetcherForTest, scriptWithPrefetcher } from '../../support/prefetcher.js';
import { childrenNamed, isRunning, READER } from '../../support/processes.js';
import { numbered, on, treeOf } from '../../support/reader.js';

const NAMES = numbered('d/f', 60);
const STALLED = { kind: 'skipped', reason: 'not responding' };

const helpersOf = (parent) => childrenNamed(parent, READER);

function startScript(body, limits) {
  const child = spawn(process.execPath, scriptWithPrefetcher(body, limits), {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return {
    child,
    closed: once(child, 'close'),
    output: child.stdout.toArray().then((parts) => parts.join('')),
  };
}

describeKernel('FUSE and network mounts', () => {
  test("a server is asked for one piece of a file's block, and for the rest only when it has answered", async () => {
    const fuse = await fuseForTest({ files: { trial: 1, large: 1 << 20 } });
    const { fetch, prefetcher } = prefetcherForTest();
    await fetch(`${fuse.path}/trial`);
    fuse.stall();
    const result = fetch(`${fuse.path}/large`, { sizeBytes: 1 << 20, ranges: [0, 256] });
    await fuse.holdsRequest();
    expect(prefetcher.stats().devices[0].inFlightBytes).toBe(128 * 1024);
    fuse.recover();
    expect(await result).toMatchObject({ kind: 'read', bytes: 1 << 20 });
  });

  test('lookups are replayed on a disk, and not on a server that soon forgets names', async () => {
    const files = { name: 1 };
    const [disk, fuse] = [diskForTest({ files }), await fuseForTest({ files })];
    const { fetch } = prefetcherForTest();
    expect((await fetch(`${disk.path}/name`, { lookup: true })).kind).toMatch(/^(read|resident)$/);
    expect(await fetch(`${fuse.path}/name`, { lookup: true })).toEqual({
      kind: 'skipped',
      reason: 'the mount does not keep names',
    });
  });

  test('the trips that find a file count as spared only where its names are kept', async () => {
    const files = { 'a/b/name': 1 };
    const [disk, fuse] = [diskForTest({ files }), await fuseForTest({ files })];
    const { fetch } = prefetcherForTest();
    expect((await fetch(`${disk.path}/a/b/name`)).trips).toBeGreaterThan(0);
    expect((await fetch(`${fuse.path}/a/b/name`)).trips).toBe(0);
  });

  test('a server that keeps the cache is prefetched, and is not kept busy', async () => {
    const fuse = await fuseForTest({ files: { ...treeOf(NAMES), large: 3_000_000 } });
    const paths = on(fuse, [...NAMES, 'large']);
    const { fetch, fetchAll, prefetcher } = prefetcherForTest();
    expect(await fetchAll(paths)).toMatchObject(paths.map(() => ({ kind: 'read' })));
    expect([paths[0], ...paths.slice(-2)].map(wasRead)).toEqual([true, true, true]);
    const release = pin(paths[0]);
    expect(await fetch(paths[0])).toEqual({ kind: 'resident' });
    release();
    expect(await fetch(`${fuse.path}/d/gone`)).toEqual({ kind: 'missing' });
    const helpers = helpersOf(process.pid);
    execFileSync('umount', [fuse.path]);
    await prefetcher.close();
    await until(() => helpersOf(process.pid).length < helpers.length);
  });

  test.each(['drop', 'direct'])(
    'a server whose caching is "%s" is found out and skipped',
    async (caching) => {
      const fuse = await fuseForTest({ files: treeOf(NAMES), caching });
      const { fetchAll, prefetcher } = prefetcherForTest();
      expect(await fetchAll(on(fuse, NAMES))).toEqual(
        NAMES.map(() => ({ kind: 'skipped', reason: NOT_KEPT })),
      );
      const { devices } = prefetcher.stats();
      expect(devices).toMatchObject([{ mount: fuse.path, state: 'skipped', reason: NOT_KEPT, files: 0 }]);
    },
  );

  test('a file that a server denies to root is put down to root_squash on NFS alone', async () => {
    const fuse = await fuseForTest({ files: { private: 9000 } });
    chmodSync(`${fuse.backing}/private`, 0o600);
    const path = `${fuse.path}/private`;
    const reasonOn = async (type) =>
      (await prefetcherForTest({ volumes: frozenVolumes(path, { type }) }).fetch(path)).reason;
    expect(await reasonOn('nfs4')).toContain('root_squash');
    expect(await reasonOn('fuse')).toBe('permission denied');
  });

  test('an overlay over FUSE counts as that server too', async () => {
    const { path: merged, server: fuse } = await lazyImageForTest({ files: treeOf(NAMES) });
    const result = await prefetcherForTest().fetch(join(merged, NAMES[0]));
    expect(result).toMatchObject({ kind: 'read', device: expect.stringMatching(/^fuse/) });
    expect(wasRead(join(fuse.path, NAMES[0]))).toBe(true);
  });

  test('a stalled server holds up no other mount, is given up, and is used again once it recovers', async () => {
    const [stuck, healthy] = [
      await fuseForTest({ files: treeOf(NAMES) }),
      await fuseForTest({ files: treeOf(NAMES) }),
    ];
    const disk = diskForTest({ files: treeOf(NAMES) });
    const { fetch, fetchAll, prefetcher } = prefetcherForTest({ limits: { stallMs: 600_000 } });
    const [first, ...others] = on(stuck, NAMES);
    await fetch(first);
    stuck.stall();
    const waiting = fetchAll(others);
    await stuck.holdsRequest();
    const elsewhere = await fetchAll([...on(disk, NAMES), ...on(healthy, NAMES)]);
    expect(new Set(elsewhere.map(({ kind }) => kind))).toEqual(new Set(['read']));

    prefetcher.configure({ stallMs: 1 });
    expect(await waiting).toEqual(others.map(() => STALLED));
    expect(await fetch(first)).toEqual(STALLED);
    prefetcher.configure({ stallMs: 600_000 });
    stuck.recover();
    await until(async () => (await fetch(others.at(-1))).kind === 'read');
  });

  test('a local mount below a FUSE directory does not share the queue of its disk', async () => {
    const [point] = on(await fuseForTest({ files: treeOf(NAMES) }), ['d']);
    execFileSync('mount', ['--bind', diskForTest({ files: { file: 9000 } }).path, point]);
    const result = await prefetcherForTest().fetch(`${point}/file`);
    expect(result).toMatchObject({ kind: 'read', device: expect.stringMatching(/^ext4:/) });
  });

  test('an order that is done is reported although others never end', async () => {
    const fuse = await fuseForTest({ files: treeOf(NAMES) });
    const [healthy] = on(diskForTest({ files: { file: 9000 } }), ['file']);
    fuse.stall();
    const stuck = Promise.all(on(fuse, NAMES.slice(0, 4)).map((path) => residency(path)));
    await fuse.holdsRequest();
    expect(await residency(healthy)).toMatchObject({ pages: 3, residentPages: 0 });
    fuse.recover();
    await stuck;
  });

  test('a helper that is killed is replaced', async () => {
    const [first, second] = on(await fuseForTest({ files: treeOf(NAMES) }), NAMES);
    const { fetch } = prefetcherForTest();
    const others = helpersOf(process.pid);
    await fetch(first);
    process.kill(
      helpersOf(process.pid).find((pid) => !others.includes(pid)),
      'SIGKILL',
    );
    await until(async () => (await fetch(second)).kind === 'read');
  });

  test('a process with a request at a stalled server still exits', async () => {
    const fuse = await fuseForTest({ files: treeOf(NAMES) });
    fuse.stall();
    const { child, closed, output } = startScript(
      `
      const result = fetch('${on(fuse, NAMES)[0]}');
      await process.stdin.toArray();
      await prefetcher.close();
      print((await result).kind);`,
      { stallMs: 600_000 },
    );
    await fuse.holdsRequest();
    child.stdin.end();
    expect(await closed).toEqual([0, null]);
    expect(JSON.parse(await output)).toBe('skipped');
  });

  test('the helper dies with a parent that is killed', async () => {
    const fuse = await fuseForTest({ files: treeOf(NAMES) });
    const { child } = startScript(`await fetch('${on(fuse, NAMES)[0]}'); await process.stdin.toArray();`);
    const helper = await until(() => helpersOf(child.pid)[0]);
    child.kill('SIGKILL');
    await until(() => !isRunning(helper));
  });

  test('a hung block device holds up neither other disks nor the end of the process', async () => {
    const [model, healthy] = [
      diskForTest({ files: treeOf(NAMES), megabytes: 16 }),
      diskForTest({ files: treeOf(NAMES) }),
    ];
    const fuse = await hangDisk(model);
    const { child, closed, output } = startScript(
      `
      const stuck = Promise.all(${JSON.stringify(on(model, NAMES))}.map((path) => fetch(path)));
      await process.stdin.toArray();
      const others = await Promise.all(${JSON.stringify(on(healthy, NAMES))}.map((path) => fetch(path)));
      await prefetcher.close();
      print([others, await stuck].map((results) => [...new Set(results.map(({ kind }) => kind))]));`,
      { stallMs: 600_000 },
    );
    await fuse.holdsRequest();
    child.stdin.end();
    expect(await closed).toEqual([0, null]);
    expect(JSON.parse(await output)).toEqual([['read'], ['skipped']]);
  });
});
