import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { daemonForTest, until } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const names = numbered('f', 100);

describeKernel('the daemon, when a block device stops answering', () => {
  test('still serves other disks, answers, saves and ends', async () => {
    const [dying, healthy] = [1, 2].map(() => diskForTest({ files: treeOf(names), megabytes: 16 }));
    const fuse = await fuseForTest({ caching: 'direct' });
    const daemon = await daemonForTest();
    await train(daemon, on(dying, names), 'dying');
    await train(daemon, on(healthy, names), 'healthy');
    healthy.emptyCaches();
    dying.unmount();
    copyFileSync(join(dirname(dying.path), 'image'), join(fuse.backing, 'image'));
    execFileSync('mount', ['-o', 'loop,ro', join(fuse.path, 'image'), dying.path]);
    onTestFinished(() => void spawnSync('umount', ['--lazy', dying.path]));
    fuse.stall();
    onTestFinished(fuse.recover);

    startReader(daemon, 'dying');
    await fuse.holdsRequest();
    startReader(daemon, 'healthy');
    await until(() => on(healthy, names).every(wasRead));
    const explained = on(dying, names.slice(0, 8)).map((path) => daemon.ask(`/v1/explain?path=${path}`));
    expect((await Promise.all(explained)).every(({ known }) => known)).toBe(true);
    expect((await daemon.ask('/v1/checkpoint', 'POST')).files).toBeGreaterThan(2 * names.length);
    expect(await daemon.stop()).toBe(0);
  });
});
