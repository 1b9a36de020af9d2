import { truncateSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestDaemon, until } from '../support/daemon.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest, evictFile } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../support/reader.js';

const MIB = 2 ** 20;

/** Holes fill the page cache as data does, and cost the test no writing. */
const holes = (names, bytes) => (root) => {
  for (const name of names) {
    writeFileSync(`${root}/${name}`, '');
    truncateSync(`${root}/${name}`, bytes);
  }
};

describeKernel('what the daemon reads of large files, and what it claims', () => {
  const daemon = new TestDaemon();
  beforeAll(() => daemon.start());
  afterAll(() => daemon.remove());

  async function run(command, args, options = {}) {
    await daemon.run(command, args, options);
    await daemon.settle();
  }

  /** A program that does nothing until its prefetches are done, as if it were slow to start. */
  async function runLate(command, args, options = {}) {
    const running = daemon.run(command, args, options);
    await daemon.settle();
    running.child.stdin.end();
    await running;
    await daemon.settle();
  }

  const recordsUnder = async ({ path }) =>
    (await daemon.cli('log', '--json', '-n', '4096')).stdout
      .split('\n')
      .filter((line) => line.includes(path))
      .map((line) => JSON.parse(line));

  test('a program that needs little of files is not given all that another needed', async () => {
    const names = numbered('f', 6);
    const disk = diskForTest({ files: holes(names, 60 * MIB) });
    const files = on(disk, names);
    await run('/usr/bin/cksum', files);
    disk.emptyCaches();
    // It waits for its input after the first file, by which the others are predicted.
    await runLate('/usr/bin/head', ['-c', '100', files[0], '-', ...files.slice(1)]);
    expect(files.reduce((sum, file) => sum + bytesRead(file), 0)).toBeLessThan(8 * MIB);
  });

  test('a file that is opened with O_DIRECT is not read into the cache', async () => {
    const disk = diskForTest({ files: holes(['f'], 60 * MIB) });
    const script = `import mmap, os, sys
sys.stdin.read()
fd, block = os.open(sys.argv[1], os.O_DIRECT if 'DIRECT' in os.environ else 0), mmap.mmap(-1, 1 << 20)
while os.readv(fd, [block]): pass`;
    const args = ['-c', script, `${disk.path}/f`];
    await runLate('/usr/bin/python3', args, { env: {} });
    const cached = [];
    for (let i = 0; i < 3; i++) {
      disk.emptyCaches();
      await runLate('/usr/bin/python3', args, { env: { DIRECT: '1' } });
      cached.push(bytesRead(`${disk.path}/f`) / MIB);
    }
    expect(cached).toEqual([1, 0, 0]);
  });

  test('files that are evicted before their use count as wasted, to the program that opens them', async () => {
    const names = numbered('f', 60);
    const disk = diskForTest({ files: treeOf(names) });
    const files = on(disk, names);
    await train(daemon, files);
    disk.emptyCaches();
    const reader = startReader(daemon);
    await until(() => files.every(wasRead));
    await daemon.settle();
    await reader.read(files.slice(0, 3));
    await daemon.cli('pause');
    for (const file of files.slice(3)) evictFile(file);
    await reader.read(files.slice(3));
    await reader.end();
    await daemon.cli('resume');
    const settled = (await recordsUnder(disk)).filter(({ outcome }) => outcome !== 'pending');
    expect(settled.slice(3)).toMatchObject(
      files.slice(3).map((path) => ({ path, outcome: 'wasted', program: '/usr/bin/perl' })),
    );
  });

  test('scattered parts of a file of 100 GiB are read in their order, ahead of need, from a small model', async () => {
    const disk = diskForTest({ files: holes(['huge'], 100 * 2 ** 30) });
    const huge = `${disk.path}/huge`;
    const script = `import os, sys
fd = os.open(sys.argv[1], 0)
os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_RANDOM)
for part in range(int(os.environ['PARTS'])): os.pread(fd, 1 << 16, (part * 7919 % 1000) * 100 << 20)
print(flush=True)
sys.stdin.read()`;
    const start = (parts) => daemon.run('/usr/bin/python3', ['-c', script, huge], { env: { PARTS: parts } });
    const before = (await daemon.ask('/v1/checkpoint', 'POST')).bytes;
    const training = start(1000);
    training.child.stdin.end();
    await training;
    expect((await daemon.ask('/v1/checkpoint', 'POST')).bytes - before).toBeLessThan(100_000);
    expect((await daemon.ask(`/v1/explain?path=${huge}`)).ranges).toEqual(
      Array.from({ length: 1000 }, (_, part) => [((part * 7919) % 1000) * 25_600, 16]).flat(),
    );

    disk.emptyCaches();
    const pausing = start(100);
    await new Promise((resolve) => pausing.child.stdout.once('data', resolve));
    await daemon.settle();
    const read = (await recordsUnder(disk)).filter(({ outcome }) => outcome === 'pending');
    const bytes = read.reduce((sum, record) => sum + record.bytes, 0);
    expect(bytes).toBeGreaterThan(2 * MIB);
    expect(bytes).toBeLessThanOrEqual((100 << 16) + 33 * MIB);
    pausing.child.stdin.end();
    await pausing;
  });
});
