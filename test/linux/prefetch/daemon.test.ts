import { expect, test } from 'vitest';
import { evict } from '../../support/page-cache.js';
import { NOT_KEPT } from '../../../src/linux/prefetch/device/retention.js';
import { daemonForTest, until } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { numbered, on, startReader, train, treeOf } from '../../support/reader.js';

const NAMES = numbered('f', 30);

describeKernel('the daemon on FUSE', () => {
  test('a stalled server holds up neither another disk, the socket nor shutdown', async () => {
    const fuse = await fuseForTest({ files: treeOf(NAMES) });
    const disk = diskForTest({ files: treeOf(NAMES) });
    const daemon = await daemonForTest();
    const [local, remote] = [on(disk, NAMES), on(fuse, NAMES)];
    await train(daemon, [...local.slice(0, 3), ...remote, ...local.slice(3)]);
    for (const path of remote) await evict(path);
    disk.emptyCaches();

    fuse.stall();
    await startReader(daemon).read(local.slice(0, 3));
    await fuse.holdsRequest();
    await until(() => wasRead(local.at(-1)));
    expect((await daemon.status()).state).toBe('running');
    expect(await daemon.stop()).toBe(0);
  });

  test('status says why a mount without keep_cache is skipped', async () => {
    const paths = on(await fuseForTest({ files: treeOf(NAMES), caching: 'drop' }), NAMES);
    const daemon = await daemonForTest();
    await train(daemon, paths);
    for (const path of paths) await evict(path);
    await startReader(daemon).read(paths.slice(0, 3));
    await until(async () => (await daemon.status()).devices.some(({ reason }) => reason === NOT_KEPT));
  });
});
