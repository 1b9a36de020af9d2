import { chmodSync, symlinkSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestDaemon, until } from '../support/daemon.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest, writeTree } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../support/reader.js';

describeKernel('the daemon, when paths change or are only looked up', () => {
  const daemon = new TestDaemon();
  beforeAll(() => daemon.start());
  afterAll(() => daemon.remove());

  test('follows a known program into a new release, and says where its predictions came from', async () => {
    const [old, now] = ['app-1', 'app-2'].map((root) => numbered(`${root}/lib/module`, 100));
    const disk = diskForTest({ files: { ...treeOf(old), ...treeOf(now, 28_192) } });
    const [before, files] = [on(disk, old), on(disk, now)];
    await train(daemon, before, 'release 1');
    expect((await daemon.cli('predict', files[0])).stdout).toContain(
      `${files[1]}  carried over from ${before[1]}`,
    );
    disk.emptyCaches();

    const reader = startReader(daemon, 'release 2');
    await reader.read(files.slice(0, 5));
    await until(() => files.every(wasRead), 'the new release to be read');
    await reader.read(files.slice(5));
    await reader.end();
    expect((await daemon.cli('log')).stdout).toContain(`${files[99]}  carried over from ${before[99]}`);
    expect((await daemon.cli('explain', files[99])).stdout).toMatch(
      new RegExp(`^Carried +from ${before[99]}$`, 'm'),
    );
  });

  test('follows a squashfs to a new mount point', async () => {
    const names = numbered('usr/share/part', 180);
    const mount = () => diskForTest({ type: 'squashfs', files: treeOf(names, 128 * 1024) });
    const first = mount();
    await train(daemon, on(first, names), 'image');
    first.remove();
    const files = on(mount(), names);
    const reader = startReader(daemon, 'image');
    await reader.read(files.slice(0, 5));
    await until(() => files.every(wasRead), 'the new mount to be read');
    await reader.end();
  });

  test('carries nothing over into files that the user could not open', async () => {
    const [ours, theirs] = ['ours', 'theirs'].map((root) => numbered(`${root}/file`, 20));
    const disk = diskForTest({ files: treeOf([...ours, ...theirs]) });
    const files = on(disk, theirs);
    chmodSync(files[10], 0o600);
    await train(daemon, on(disk, ours), 'private');
    disk.emptyCaches();
    const reader = startReader(daemon, 'private');
    await reader.read(files.slice(0, 5));
    await until(() => files.toSpliced(10, 1).every(wasRead));
    await reader.end();
    expect(wasRead(files[10])).toBe(false);
  });

  test('replays the lookups of a program, through links and of absent names, once one has waited', async () => {
    const directories = numbered('tree/d', 200);
    const disk = diskForTest({
      files(root) {
        writeTree(
          root,
          treeOf(
            directories.map((directory) => `${directory}/file`),
            10,
          ),
        );
        symlinkSync('tree', `${root}/link`);
      },
    });
    const names = directories.map(
      (directory, i) => `${directory.replace('tree', 'link')}/${i % 2 ? 'file' : 'absent'}`,
    );
    const script =
      '$| = 1; chdir shift; stat shift; print "."; <STDIN>; stat for @ARGV; print "."; 1 while <STDIN>';
    const start = () => {
      const running = daemon.run('/usr/bin/perl', ['-e', script, disk.path, ...names]);
      let dots = 0;
      running.child.stdout.on('data', (text) => (dots += text.length));
      return Object.assign(running, { reaches: (count) => until(() => dots >= count) });
    };
    // Now and then this disk answers before the program has gone to sleep, and that run does not show the lookup.
    for (let lesson = 0; lesson < 3; lesson++) {
      const training = start();
      training.child.stdin.end();
      await training;
      await daemon.settle();
      disk.emptyCaches();
    }

    const before = (await daemon.status()).prefetch.lookups;
    const running = start();
    await running.reaches(1);
    await until(async () => (await daemon.status()).prefetch.lookups.waited - before.waited >= 199);
    await daemon.settle();
    const { requests } = disk.reads();
    running.child.stdin.write('\n');
    await running.reaches(2);
    expect(disk.reads().requests).toBe(requests);
    running.child.stdin.end();
    await running;
  });
});
