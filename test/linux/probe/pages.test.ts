import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, statSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { PATIENTLY } from '../../support/cli.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, FILE_SYSTEMS } from '../../support/mounts.js';
import { bytesRead } from '../../support/pages.js';
import { below, dropPages, firstPages, opened, pagesOf, watcherForSuite } from './watcher.js';

const PAGE = 4096;

describeKernel('what the probe reports of the page cache', () => {
  const watcher = watcherForSuite();

  test.each(FILE_SYSTEMS)('misses, cached pages and evictions on %s', async (type) => {
    const { path } = diskForTest({ type, files: { 'd/file': 300 * PAGE } });
    const read = () => watcher.shell('cat d/file', path);
    const evict = async () => below(path, await watcher.during(() => dropPages(`${path}/d/file`)), 'evict');

    const cold = await read();
    expect(below(path, cold)).toMatchObject([{ path: 'd/file', sizeBytes: 300 * PAGE, cachedPages: 0 }]);
    const misses = below(path, cold, 'miss');
    expect([...new Set(pagesOf(misses))]).toEqual(firstPages(300));
    expect(misses.length).toBeLessThan(30);
    const ofReader = cold.filter(({ pid }) => pid === misses[0].pid);
    expect(ofReader.at(-1).kind).toBe('exit');

    const warm = await read();
    expect(below(path, warm)[0].cachedPages).toBeGreaterThanOrEqual(300);
    expect(await evict()).toMatchObject([{ path: 'd/file' }]);
    expect(below(path, await read())).toMatchObject([{ cachedPages: 0 }]);
    expect(await evict()).toMatchObject([{ path: 'd/file' }]);
  });

  test('only the pages that a sparse reader brought in', async () => {
    const { path } = diskForTest({ megabytes: 32, files: { file: 2000 * PAGE } });
    const script = `open F, 'file'; for (1500, 700) { sysseek F, $_ * ${PAGE}, 0; sysread F, $x, 1 }`;
    const pages = pagesOf(below(path, await watcher.perl(script, path), 'miss'));
    expect(pages).toEqual(expect.arrayContaining([700, 1500]));
    expect(pages.length * PAGE).toBe(bytesRead(`${path}/file`));
  });

  test.each(['ext4', 'overlay'])(
    'the pages of a binary on %s, its header included, after its exec',
    async (type) => {
      const { path } = diskForTest({
        type,
        megabytes: 32,
        files: (root) => copyFileSync('/bin/ls', `${root}/ls`),
      });
      const events = await watcher.run([`${path}/ls`, '/']);
      expect(events.find(({ kind }) => kind === 'exec')).toMatchObject({
        path: `${path}/ls`,
        cachedPages: 0,
        sizeBytes: statSync('/bin/ls').size,
      });
      const pages = pagesOf(below(path, events, 'miss'));
      expect(pages[0]).toBe(0);
      expect(pages.length * PAGE).toBe(bytesRead(`${path}/ls`));
    },
  );

  test('whether an open goes around the cache', async () => {
    const { path } = diskForTest({ megabytes: 16, files: { file: PAGE } });
    const script = "use Fcntl 'O_DIRECT'; sysopen F, 'file', $_ or die for 0, O_DIRECT";
    expect(below(path, await watcher.perl(script, path))).toMatchObject([
      { direct: false },
      { direct: true },
    ]);
  });

  test('the start of a long run of misses while its reader is still there', async () => {
    const { path } = diskForTest({ megabytes: 32, files: { file: 2000 * PAGE } });
    const script = `open F, 'file'; sysread F, $x, ${40 * PAGE}; <STDIN>`;
    const reader = spawn('perl', ['-e', script], { uid: watcher.uid, cwd: path });
    onTestFinished(() => reader.stdin.end() && once(reader, 'close'));
    const missed = () => pagesOf(below(path, watcher.events, 'miss')).slice(0, 32);
    await expect.poll(missed, PATIENTLY).toEqual(firstPages(32));
  });

  test('no miss for pages that are written', async () => {
    const { path } = diskForTest({ megabytes: 32, files: { old: 20 * PAGE } });
    chmodSync(path, 0o777);
    chmodSync(`${path}/old`, 0o666);
    await watcher.shell('cat old', path);
    const events = await watcher.shell('head -c 99999 /dev/zero >old; head -c 99999 /dev/zero 1<>new', path);
    expect(opened(path, events)).toEqual(['new']);
    expect(below(path, events, 'miss')).toEqual([]);
  });

  test('a repeated open only once the file has lost a page', async () => {
    const { path } = diskForTest({ megabytes: 32, files: { file: PAGE } });
    const reads = "for (1..100) { open F, 'file'; sysread F, $x, 1 }";
    const evict = "system 'dd if=file iflag=nocache count=0 status=none';";
    const opens = below(path, await watcher.perl(`${reads} ${evict} ${reads}`, path));
    const ofPerl = opens.filter(({ pid }) => pid === opens[0].pid);
    expect(ofPerl.filter(({ cachedPages }) => cachedPages === 0)).toHaveLength(2);
    expect(ofPerl.length).toBeLessThan(20);
  });
});
