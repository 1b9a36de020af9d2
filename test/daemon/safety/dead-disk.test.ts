import { symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cli, scratchDirectory } from '../../support/cli.js';
import { daemonForTest, until } from '../../support/daemon.js';
import { hangDisk } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const names = numbered('f', 100);

describeKernel('the daemon, when a block device stops answering', () => {
  test('still serves other disks, answers, saves and ends', async () => {
    const [dying, healthy] = [1, 2].map(() => diskForTest({ files: treeOf(names), megabytes: 16 }));
    const daemon = await daemonForTest();
    await train(daemon, on(dying, names), 'dying');
    await train(daemon, on(healthy, names), 'healthy');
    healthy.emptyCaches();
    const fuse = await hangDisk(dying);

    startReader(daemon, 'dying');
    await fuse.holdsRequest();
    startReader(daemon, 'healthy');
    await until(() => on(healthy, names).every(wasRead));
    const explained = on(dying, names.slice(0, 8)).map((path) => daemon.ask(`/v1/explain?path=${path}`));
    expect((await Promise.all(explained)).every(({ known }) => known)).toBe(true);
    expect((await daemon.ask('/v1/checkpoint', 'POST')).files).toBeGreaterThan(2 * names.length);
    expect(await daemon.stop()).toBe(0);
  });

  test('its clients answer for a path on that device, and say why links there are not followed', async () => {
    const disk = diskForTest({ files: treeOf(names), megabytes: 16 });
    const [daemon, link] = [await daemonForTest(), `${scratchDirectory()}/link`];
    const [first, second] = on(disk, names);
    symlinkSync(disk.path, link);
    await train(daemon, on(disk, names), 'dying');
    await hangDisk(disk);
    const ask = (...args) => cli([...args, '--socket', daemon.socket], { cwd: disk.path, timeout: 30_000 });
    const answers = await Promise.all([
      ask('explain', `${link}/${names[0]}`),
      ask('predict', names[0]),
      ask('model', 'forget', `${disk.path}/${names[99]}`),
    ]);
    const stderr = expect.stringContaining(`The storage of ${disk.path}/f`);
    expect(answers).toEqual(
      [new RegExp(`^${first}\nKnown +yes[^]*does not answer`), second, 'Forgot 1 file'].map((text) => ({
        code: 0,
        stdout: expect.stringMatching(text),
        stderr,
      })),
    );
  });
});
