import { execFileSync } from 'node:child_process';
import { linkSync, mkdirSync, renameSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pathToBuffer } from '../../../src/base/path.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, makeDisk, writeTree } from '../../support/mounts.js';
import { below, opened, succeed, watcherForSuite } from './watcher.js';

describeKernel('the paths that the probe reports', () => {
  const watcher = watcherForSuite();
  let disk;
  let cases = 0;
  beforeAll(() => (disk = makeDisk({ megabytes: 32 })));
  afterAll(() => disk?.remove());

  function tree(files = {}) {
    const root = `${disk.path}/case-${cases++}`;
    mkdirSync(root);
    writeTree(root, files);
    return root;
  }

  test('are real ones, whatever the program asked for', async () => {
    const root = tree({ 'a/b/relative': 10, 'a/up': 5000, 'a/target': 1 });
    symlinkSync('a/target', `${root}/link`);
    const events = await watcher.shell('cat relative ../up ../../link; ls', `${root}/a/b`);
    expect(below(root, events)).toMatchObject([
      { path: 'a/b/relative', sizeBytes: 10, directory: false },
      { path: 'a/up', sizeBytes: 5000 },
      { path: 'a/target' },
      { path: 'a/b', directory: true },
    ]);
  });

  test('come from openat with a dirfd, openat2 and open', async () => {
    const root = tree({ 'd/at': 1, 'd/at2': 1, 'd/plain': 1 });
    const x64 = process.arch === 'x64';
    const events = await watcher.perl(
      `opendir D, 'd'; my ($at, $at2, $plain, $how) = ('at', 'at2', 'd/plain', "\\0" x 24);
       syscall(${x64 ? 257 : 56}, fileno D, $at, 0) >= 0 or die;
       syscall(437, fileno D, $at2, $how, 24) >= 0 or die;
       ${x64 ? 'syscall(2, $plain, 0) >= 0 or die;' : ''}`,
      root,
    );
    expect(opened(root, events)).toEqual(['d', 'd/at', 'd/at2', ...(x64 ? ['d/plain'] : [])]);
  });

  test('leave out failed, write-only and O_PATH opens, special files and pseudo file systems', async () => {
    const root = tree({ written: 1, handle: 1, both: 1 });
    execFileSync(
      'sh',
      ['-c', 'mkfifo fifo; mkdir memory; mount -t tmpfs t memory; : >memory/f; chmod 666 [bfw]*'],
      {
        cwd: root,
      },
    );
    const skipped = { ...watcher.probe.stats.skipped };
    const events = await watcher.perl(
      `open F, 'absent' and die; open F, '>>written' or die; sysopen F, 'handle', 010000000 or die;
       open F, '+<fifo' or die; open F, $_ or die $_ for qw(memory/f /proc/self/stat /sys/kernel /dev/null);
       open F, '+<both' or die;`,
      root,
    );
    expect(opened(root, events)).toEqual(['both']);
    expect(events.filter(({ path }) => /^\/(proc|sys|dev)\//.test(path))).toEqual([]);
    expect(watcher.probe.stats.skipped).toEqual(skipped);
  });

  test("are the daemon's own behind a bind mount that has gone with its process", async () => {
    const root = tree({ 'real/file': 1, 'cover/file': 1 });
    const script = `mount --bind real cover; setpriv --reuid ${watcher.uid} cat cover/file`;
    const events = await watcher.during(() =>
      execFileSync('unshare', ['--mount', 'sh', '-ec', script], { cwd: root }),
    );
    expect(opened(root, events)).toEqual(['real/file']);
  });

  test('follow the rename of a file and of a directory above it', async () => {
    const root = tree({ 'old/inner/one': 1 });
    const read = async (path) => opened(root, await watcher.shell(`cat ${path}`, root));
    expect(await read('old/inner/one')).toEqual(['old/inner/one']);
    renameSync(`${root}/old/inner/one`, `${root}/old/inner/two`);
    expect(await read('old/inner/two')).toEqual(['old/inner/two']);
    renameSync(`${root}/old`, `${root}/new`);
    expect(await read('new/inner/two')).toEqual(['new/inner/two']);
  });

  test('tell hard links and the owners of a reused inode number apart', async () => {
    const root = tree({ first: 1 });
    linkSync(`${root}/first`, `${root}/second`);
    const linked = await watcher.shell('cat first; cat second; cat first', root);
    expect(opened(root, linked)).toEqual(['first', 'second', 'first']);

    const { ino } = statSync(`${root}/first`);
    for (const name of ['first', 'second']) rmSync(`${root}/${name}`);
    writeFileSync(`${root}/third`, 'x');
    expect(statSync(`${root}/third`).ino).toBe(ino);
    expect(opened(root, await watcher.shell('cat third', root))).toEqual(['third']);
  });

  test('keep every byte of a hostile name, and no name forges an event', async () => {
    const everyByte = Array.from({ length: 255 }, (_, i) => String.fromCharCode(i + 1)).join('');
    const names = [
      'x\nF ffffffffff 1 2\nLost 7 events\n',
      '\\x41 %s \x1b[2J',
      everyByte.replace('/', '_'),
      ...[63, 64, 65, 128, 129].map((length) => 'n'.repeat(length)),
    ];
    const root = tree();
    for (const name of names) writeFileSync(pathToBuffer(`${root}/${name}`), '');
    const events = await watcher.perl(
      `open F, '<', pack 'H*', $_ or die for qw(${names.map((name) => pathToBuffer(name).toString('hex')).join(' ')})`,
      root,
    );
    expect(opened(root, events)).toEqual(names);
    expect(events.filter(({ kind }) => kind === 'fork' || kind === 'lost')).toEqual([]);
  });

  test('are exact up to 71 names deep and near PATH_MAX; deeper ones are counted', async () => {
    const deepest = `${'d/'.repeat(69)}f`;
    const tooDeep = `${'d/'.repeat(70)}f`;
    const longest = Array.from('abcdefghijklmno', (letter) => letter.repeat(255)).join('/');
    const root = tree({ [deepest]: 1, [tooDeep]: 1, [longest]: 1 });
    const events = await watcher.shell(`cat ${deepest} ${tooDeep} ${longest}`, root);
    expect(opened(root, events)).toEqual([deepest, longest]);
    expect(watcher.probe.stats.skipped['path too deep']).toBe(1);
  });

  test('move with their mount', async () => {
    const root = tree();
    const late = diskForTest({ megabytes: 16, files: { file: 1 } });
    expect(opened(late.path, await watcher.shell('cat file', late.path))).toEqual(['file']);
    await succeed(['mount', '--move', late.path, root]);
    expect(opened(root, await watcher.shell('cat file', root))).toEqual(['file']);
  });

  test('tell apart btrfs subvolumes that share inode numbers', async () => {
    const { path } = diskForTest({
      type: 'btrfs',
      files(root) {
        for (const name of ['one', 'two']) execFileSync('btrfs', ['subvolume', 'create', `${root}/${name}`]);
        writeTree(root, { 'one/file': 8192, 'two/file': 12288 });
      },
    });
    expect(statSync(`${path}/one/file`).ino).toBe(statSync(`${path}/two/file`).ino);
    const events = await watcher.shell('cat one/file two/file; cat one/file', path);
    expect(opened(path, events)).toEqual(['one/file', 'two/file', 'one/file']);
    expect(below(path, events, 'miss')).toMatchObject([
      { path: 'one/file', pages: 2 },
      { path: 'two/file', pages: 3 },
    ]);
  });
});
