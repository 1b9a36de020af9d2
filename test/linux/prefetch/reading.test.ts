import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  chmodSync,
  cpSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GUESS_BYTES } from '../../../src/engine/plan/pages.js';
import { evict, residency } from '../../support/page-cache.js';
import { storageOf } from '../../../src/linux/prefetch/device/storage.js';
import { CHECKOUT } from '../../support/checkout.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { diskForTest, FILE_SYSTEMS, writeTree } from '../../support/mounts.js';
import { bytesRead, pin, rangesRead, wasRead } from '../../support/pages.js';
import { prefetcherForTest, runWithPrefetcher } from '../../support/prefetcher.js';
import { childrenNamed, READER } from '../../support/processes.js';
import { numbered, on, treeOf } from '../../support/reader.js';

const MIB = 2 ** 20;
const whole = (sizeBytes) => ({ sizeBytes, ranges: [0, Math.ceil(sizeBytes / 4096)] });

describeKernel('reading into the page cache', () => {
  test.each(FILE_SYSTEMS)(
    'on %s it reads what was asked, leaves no atime and holds nothing',
    async (type) => {
      const files = { 'a/b/small': 5000, 'a/medium': 300_000, large: 9 * MIB + 1, other: 300_000 };
      const disk = diskForTest({ type, files, options: 'strictatime' });
      const [small, medium, large, other, directory] = on(disk, [...Object.keys(files), 'a']);
      const atimes = () =>
        [small, medium, large, directory].map((path) => statSync(path, { bigint: true }).atimeNs);
      const before = atimes();
      disk.emptyCaches();
      const { fetch, fetchAll } = prefetcherForTest();

      const results = await Promise.all([
        fetch(small),
        fetch(medium),
        fetch(large),
        fetch(directory, { directory: true }),
      ]);
      expect(results.slice(0, 3)).toMatchObject([{ bytes: 8192 }, { bytes: 303_104 }, { kind: 'read' }]);
      expect(results[3].kind).toMatch(/read|resident/);
      expect([small, medium, large].map(wasRead)).toEqual([true, true, true]);
      const release = pin(small, medium, large);
      expect(await fetchAll([small, medium, large])).toEqual(Array(3).fill({ kind: 'resident' }));
      release();
      expect(atimes()).toEqual(before);
      expect(bytesRead(other)).toBe(0);
      disk.unmount();
    },
  );

  test('it tells btrfs subvolumes apart although their inode numbers repeat', async () => {
    const files = (root) => {
      for (const name of ['one', 'two']) execFileSync('btrfs', ['subvolume', 'create', join(root, name)]);
      writeTree(root, { 'one/file': 50_000, 'two/file': 50_000 });
    };
    const [one, two] = on(diskForTest({ type: 'btrfs', files }), ['one/file', 'two/file']);
    const result = await prefetcherForTest().fetch(two);
    expect(result).toMatchObject({ kind: 'read', device: expect.stringMatching(/^loop\d+$/) });
    expect([one, two].map(wasRead)).toEqual([false, true]);
  });

  test('it reads exactly the learned ranges, and of those only what is absent', async () => {
    const disk = diskForTest({ files: { file: 8 * MIB } });
    const [path] = on(disk, ['file']);
    const { fetch } = prefetcherForTest();
    await fetch(path, { sizeBytes: 8 * MIB, ranges: [110, 5] });
    pin(path);
    const before = disk.reads().bytes;
    const result = await fetch(path, { sizeBytes: 8 * MIB, ranges: [1000, 600, 3, 1, 100, 40, 2040, 99] });
    expect(result.bytes).toBe((600 + 1 + 35 + 8) * 4096);
    expect(disk.reads().bytes - before).toBe(result.bytes);
    expect(rangesRead(path)).toEqual([3, 1, 100, 40, 1000, 600, 2040, 8]);
    pin(path);
    expect((await residency(path)).ranges).toEqual(rangesRead(path));
  });

  test('a large file arrives whole even where the kernel reads less per call than we believe', async () => {
    const [path] = on(diskForTest({ files: { file: 40 * MIB } }), ['file']);
    const { fetch, prefetcher } = prefetcherForTest({
      storageOf: (mount, volumes) => ({ ...storageOf(mount, volumes), pieceBytes: 64 * MIB }),
    });
    const queue = `/sys/block/${(await fetch(path, { sizeBytes: 40 * MIB, ranges: [0, 1] })).device}/queue`;
    pin(path);
    const caps = ['read_ahead_kb', 'max_sectors_kb'].map((name) => `${queue}/${name}`);
    const saved = caps.map((cap) => readFileSync(cap));
    try {
      for (const cap of caps) writeFileSync(cap, '64');
      expect(await fetch(path, whole(40 * MIB))).toMatchObject({ kind: 'read', bytes: 40 * MIB - 4096 });
    } finally {
      caps.forEach((cap, i) => writeFileSync(cap, saved[i]));
    }
    expect(wasRead(path)).toBe(true);
    expect(prefetcher.stats().devices).toMatchObject([
      { files: 2, bytes: 40 * MIB, inFlight: 0, inFlightBytes: 0 },
    ]);
  });

  test('truncated, grown, replaced, emptied and deleted files are taken as they are now', async () => {
    const names = ['truncated', 'grown', 'replaced', 'emptied', 'deleted'];
    const disk = diskForTest({ files: { ...treeOf(names, MIB), new: 70_000 } });
    const [truncated, grown, replaced, emptied, deleted] = on(disk, names);
    truncateSync(truncated, 100_000);
    appendFileSync(grown, Buffer.alloc(GUESS_BYTES, 1));
    renameSync(join(disk.path, 'new'), replaced);
    truncateSync(emptied, 0);
    rmSync(deleted);
    disk.emptyCaches();
    const { fetch } = prefetcherForTest();
    const results = await Promise.all(on(disk, names).map((path) => fetch(path, { sizeBytes: MIB })));
    expect(results.map(({ kind }) => kind)).toEqual(['read', 'read', 'read', 'resident', 'missing']);
    expect([truncated, grown, replaced].map(bytesRead)).toEqual([102_400, GUESS_BYTES, 73_728]);

    // A file of which only parts were used keeps those.
    disk.emptyCaches();
    await fetch(grown, { sizeBytes: MIB, ranges: [200, 8] });
    expect(bytesRead(grown)).toBe(8 * 4096);
  });

  test('after a directory is prefetched, listing it reads nothing', async () => {
    const disk = diskForTest({ files: treeOf(numbered('deep/down/a-rather-long-name-', 2000), 0) });
    const [path] = on(disk, ['deep/down']);
    expect(await prefetcherForTest().fetch(path, { directory: true })).toMatchObject({
      kind: 'read',
      bytes: 0,
    });
    // A directory's blocks are pages of its device.
    pin(disk.device());
    const before = disk.reads();
    expect(readdirSync(path)).toHaveLength(2000);
    expect(disk.reads()).toEqual(before);
  });

  test('a dry run tells what it would read and reads none of it', async () => {
    const [path] = on(diskForTest({ files: { file: 3 * MIB } }), ['file']);
    const { fetch } = prefetcherForTest({ dryRun: true });
    expect(await fetch(path)).toEqual({
      kind: 'skipped',
      reason: 'dry run',
      wouldRead: { bytes: 3 * MIB, device: expect.stringMatching(/^loop/) },
    });
    expect(bytesRead(path)).toBe(0);
    expect(await prefetcherForTest().fetch(path)).toMatchObject({ kind: 'read', bytes: 3 * MIB });
  });

  test('no descriptor is left, whatever became of a request', async () => {
    const names = numbered('d/f', 200);
    const disk = diskForTest({ files: treeOf(names) });
    execFileSync('mkfifo', [join(disk.path, 'fifo')]);
    const paths = on(disk, [...names, 'd', 'fifo', 'fifo/below', 'gone', 'x'.repeat(300), '.']);
    const { fetchAll } = prefetcherForTest();
    const others = childrenNamed(process.pid, READER);
    await fetchAll(paths.slice(0, 1));
    const [reader] = childrenNamed(process.pid, READER).filter((pid) => !others.includes(pid));
    const descriptors = readdirSync(`/proc/${reader}/fd`);
    await fetchAll([...paths, ...paths]);
    expect(readdirSync(`/proc/${reader}/fd`)).toEqual(descriptors);
    disk.unmount();
  });

  test("without root it still reads others' files, whose residency the kernel hides", async () => {
    const disk = diskForTest({ files: { small: 9000, large: 3 * MIB, secret: 9000 } });
    const paths = on(disk, ['small', 'large', 'secret']);
    chmodSync(paths[2], 0o600);
    // The checkout may lie in a private home, so the program is loaded as root, and from a copy.
    const copy = join(disk.path, 'dist');
    cpSync(join(CHECKOUT, 'dist'), copy, { recursive: true });
    symlinkSync(join(CHECKOUT, 'node_modules'), join(disk.path, 'node_modules'));
    writeFileSync(join(disk.path, 'package.json'), '{ "type": "module" }');
    const [results, seen] = await runWithPrefetcher(
      `
      prefetcher.stats();
      (await import('${copy}/linux/system/page-size.js')).machinePageBytes();
      process.setgid(${spareUid()});
      process.setuid(${spareUid()});
      const paths = ${JSON.stringify(paths)};
      print([await Promise.all(paths.map((path) => fetch(path))), await residency(paths[0])]);`,
      { dist: copy },
    );
    expect(results).toMatchObject([{ kind: 'read' }, { kind: 'read' }, { reason: 'permission denied' }]);
    expect(paths.map(wasRead)).toEqual([true, true, false]);
    expect(seen).toBeNull();
  });

  test.each(['ext4', 'overlay'])('on %s, residency and evict agree with the kernel', async (type) => {
    const disk = diskForTest({ type, files: { file: 100_000, empty: 0 } });
    const [path, empty, dirty] = on(disk, ['file', 'empty', 'dirty']);
    expect(await residency(path)).toEqual({ sizeBytes: 100_000, pages: 25, residentPages: 0, ranges: [] });
    readFileSync(path);
    const release = pin(path);
    expect(await residency(path)).toMatchObject({ residentPages: 25, ranges: [0, 25] });
    release();
    writeFileSync(dirty, Buffer.alloc(50_000));
    expect([await evict(path), await evict(dirty)]).toEqual([true, true]);
    expect([path, dirty].map(bytesRead)).toEqual([0, 0]);
    expect(await residency(empty)).toMatchObject({ pages: 0, ranges: [] });
    expect([await residency(disk.path), await residency(`${path}x`), await evict(`${path}x`)]).toEqual([
      undefined,
      undefined,
      false,
    ]);
  });
});
