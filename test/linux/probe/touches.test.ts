import { execFileSync } from 'node:child_process';
import {
  closeSync,
  copyFileSync,
  openSync,
  readFileSync,
  realpathSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Attention } from '../../../src/linux/probe/attention.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, makeDisk } from '../../support/mounts.js';
import { below, firstPages, pagesOf, LOADER, watcherForSuite, watcherForTest } from './watcher.js';

const PAGE = 4096;

const range = (first, count) => firstPages(count).map((page) => first + page);
const touchesOf = (path, events) => events.filter((event) => event.kind === 'touch' && event.path === path);
const touched = (path, events) => [...new Set(pagesOf(touchesOf(path, events)))];

/** A page at a time, so that the cache holds the file in single pages. */
function writePages(path, count) {
  const file = openSync(path, 'w');
  for (let page = 0; page < count; page++) writeSync(file, Buffer.alloc(PAGE, 1));
  closeSync(file);
}

describeKernel('the touches that the probe reports', () => {
  let disk, toucher, large;
  beforeAll(() => {
    disk = makeDisk({ megabytes: 64 });
    [toucher, large] = [`${disk.path}/toucher`, `${disk.path}/large`];
    execFileSync('cc', ['-w', '-o', toucher, fileURLToPath(new URL('toucher.c', import.meta.url))]);
    writePages(large, 2000);
  });
  afterAll(() => disk?.remove());
  const touch = (watcher, file, steps) => watcher.run([toucher, file, ...steps.split(' ')]);

  describe.each([
    ["the page cache's tracepoints", false],
    ['read calls and page faults', true],
  ])('in full, from %s', (_, touchFallback) => {
    const watcher = watcherForSuite({ detail: 'all', touchFallback });

    test('are the pages that each kind of read asked for, in order, and each once', async () => {
      const steps =
        'read 900 20 pread 5 1 readv 300 2 pread 5 1 preadv 200 4 sendfile 700 3 splice 600 2 store 1500 2';
      const events = await touch(watcher, large, steps);
      expect(events.find(({ kind }) => kind === 'exec').touches).toBe(true);
      expect(touchesOf(large, events).flatMap(({ firstPage, pages }) => [firstPage, pages])).toEqual([
        900, 20, 5, 1, 300, 2, 200, 4, 700, 3, 600, 2, 1500, 2,
      ]);
    });

    test.each(['load', 'pass', 'populate'])('are the surroundings of a %s of mapped pages', async (how) => {
      const pages = touched(large, await touch(watcher, large, `${how} 1000 3`));
      expect(pages).toEqual(expect.arrayContaining(range(1000, 3)));
      expect(pages.length).toBeLessThanOrEqual(32);
    });

    test('take in the large folios that a fault maps whole', async () => {
      const file = `${disk.path}/folios`;
      writeFileSync(file, Buffer.alloc(2048 * PAGE, 1));
      const pages = touched(file, await touch(watcher, file, 'load 600 1 load 800 1 load 1900 100'));
      expect(pages).toEqual(expect.arrayContaining([600, 800, ...range(1900, 100)]));
      expect(pages.length).toBeLessThanOrEqual(1024 + 32);
    });

    test('leave out small files', async () => {
      const file = `${disk.path}/small`;
      writePages(file, 32);
      expect(touched(file, await touch(watcher, file, 'read 0 32'))).toEqual([]);
    });

    test('include the binary, its loader and its data, on overlayfs', async () => {
      const { path } = diskForTest({
        type: 'overlay',
        megabytes: 32,
        files(root) {
          copyFileSync(LOADER, `${root}/ld.so`);
          writePages(`${root}/data`, 100);
        },
      });
      // The last page of data is one that only the exec itself touches.
      const source = `char data[400000] = {1}, rest[9999]; int main() { return pread(open("data", 0), rest, 1, 204800L) - 1; }`;
      const flags = ['-w', '-include', 'unistd.h', '-include', 'fcntl.h', `-Wl,-I,${path}/ld.so`];
      execFileSync('cc', [...flags, '-xc', '-', '-o', `${path}/app`], { input: source });
      const events = await watcher.run([`${path}/app`], { cwd: path });
      expect(below(path, events).map((event) => event.path)).toEqual(['ld.so', 'data']);
      expect(touched(`${path}/data`, events)).toEqual([50]);
      expect(touched(`${path}/ld.so`, events)).toEqual(expect.arrayContaining([0, 1]));
      const lastOfData = Math.floor((readFileSync(`${path}/app`).indexOf('GCC: (') - 1) / PAGE);
      expect(touched(`${path}/app`, events)).toEqual(expect.arrayContaining([0, 1, lastOfData]));
    });

    test("cover every page that Node's start has mapped, and none is lost", async () => {
      const binary = realpathSync(process.execPath);
      // Node reports its own mapped pages and is gone before it can touch more than the probe sees.
      const program = `
        const pagemap = fs.openSync('/proc/self/pagemap'), entry = Buffer.alloc(8), pages = [];
        for (const line of fs.readFileSync('/proc/self/maps', 'utf8').split('\\n')) {
          if (!line.endsWith('${binary}')) continue;
          const [start, end, , offset] = line.replace('-', ' ').split(' ').map((word) => parseInt(word, 16) / ${PAGE});
          for (let page = start; page < end; page++)
            if (fs.readSync(pagemap, entry, 0, 8, page * 8) && entry[7] & 128) pages.push(offset + page - start);
        }
        console.log(JSON.stringify(pages));`;
      let mapped;
      const events = await watcher.during(() => {
        mapped = JSON.parse(execFileSync(binary, ['-e', program], { uid: watcher.uid, cwd: '/' }));
      });
      const pages = new Set(touched(binary, events));
      expect(mapped.length).toBeGreaterThan(1000);
      expect(mapped.filter((page) => !pages.has(page))).toEqual([]);
      expect(watcher.probe.stats.lost).toBe(0);
    });
  });

  describe('in full, without page faults', () => {
    const watcher = watcherForSuite({ detail: 'all', touchFallback: 'mappings' });

    test('are the whole of each mapping', async () => {
      expect(watcher.probe.touchMethod).toBe('read calls and whole mappings');
      expect(touched(large, await touch(watcher, large, 'load 5 1'))).toEqual(firstPages(2000));
    });
  });

  test('in full, cover a read that finds its first pages cached and the next on their way', async () => {
    const fuse = await fuseForTest({ files: { cold: 64 * PAGE }, readDelayMs: 100 });
    const watcher = await watcherForTest({ detail: 'all' });
    const willNeed = (page) =>
      `syscall ${process.arch === 'x64' ? 221 : 223}, fileno F, ${page * PAGE}, ${PAGE}, 3`;
    const script = `open F, 'cold'; ${willNeed(0)}; sleep 1; ${willNeed(1)}; sysread F, $x, ${2 * PAGE}`;
    expect(touched(`${fuse.path}/cold`, await watcher.perl(script, fuse.path))).toEqual([0, 1]);
  });

  describe("by the daemon's programs, which are parked and then attached", () => {
    const attention = Object.assign(new Attention(), { allowance: 1 });
    const watcher = watcherForSuite({ attention });

    test('come from reads and faults alike', async () => {
      const events = await touch(watcher, large, 'pread 7 2 store 90 1');
      expect(events.find(({ kind }) => kind === 'exec').touches).toBe(true);
      expect(touched(large, events)).toEqual([7, 8, 90]);
    });

    test('are reported once for a process that never stops reading a page', async () => {
      const script = `open F, '${large}'; sysseek(F, 8192 * ($_ % 2), 0), sysread F, $x, 1 for 1..100000`;
      expect(pagesOf(touchesOf(large, await watcher.perl(script)))).toEqual([0, 2]);
    });
  });
});
