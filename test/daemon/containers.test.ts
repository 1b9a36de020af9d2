import { execFileSync } from 'node:child_process';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { readModel } from '../../src/store/read-model.js';
import { container, train } from '../support/container.js';
import { daemonForTest, until } from '../support/daemon.js';
import { LATER, reader, startHeld, writeImage } from '../support/image.js';
import { describeKernel } from '../support/kernel.js';
import { pathsOf } from '../support/models.js';
import { diskForTest } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

describeKernel('chroots, namespaces and containers', () => {
  const imageDisk = () => diskForTest({ files: writeImage, megabytes: 32 });
  const laterBelow = (root) => LATER.map((name) => `${root}/${name}`);
  const expectCold = (root) => expect(laterBelow(root).filter((path) => bytesRead(path) > 0)).toEqual([]);

  async function learnedPaths(daemon) {
    await daemon.cli('checkpoint');
    return pathsOf(await readModel(`${daemon.stateDir}/epcm.model`));
  }

  test("a chroot's files are learned and prefetched under the host's paths for them", async () => {
    const [disk, daemon] = [imageDisk(), await daemonForTest()];
    const command = ['chroot', `--userspec=+${daemon.uid}:+${daemon.uid}`, disk.path, ...reader('')];
    await train(daemon, command);
    expect(await learnedPaths(daemon)).toEqual(
      expect.arrayContaining([`${disk.path}/bin/sh`, ...laterBelow(disk.path)]),
    );
    disk.emptyCaches();
    await startHeld(command);
    await until(() => laterBelow(disk.path).every(wasRead));
  });

  test("a mount that only a namespace has is prefetched there, and the host's files of those names are not", async () => {
    const [host, hidden, daemon] = [imageDisk(), imageDisk(), await daemonForTest()];
    execFileSync('sync', ['--file-system', hidden.path]);
    hidden.unmount();
    // A copy, since a namespace that another test has just made may keep the original mounted.
    const image = `${dirname(hidden.path)}/image`;
    execFileSync('cp', ['--sparse=always', image, `${image}2`]);
    const mount = `mount -o loop ${image}2 ${host.path}; exec "$@"`;
    const drop = ['setpriv', '--reuid', `${daemon.uid}`];
    const command = ['unshare', '--mount', 'sh', '-ec', mount, '-', ...drop, ...reader(host.path)];
    await train(daemon, command);
    const paths = await learnedPaths(daemon);
    expect(paths.filter((path) => path.startsWith(host.path))).toEqual([]);
    expect(paths.filter((path) => /^@ext4-\w+\/data\/\d+$/.test(path))).toHaveLength(24);

    const { pid } = await startHeld(command);
    await until(() => laterBelow(`/proc/${pid}/root${host.path}`).every(wasRead));
    expect(bytesRead(`/proc/${pid}/root${host.path}/unrelated`)).toBe(0);
    expectCold(host.path);
  });

  test('what one runc container taught helps the next of the same image on its first run', async () => {
    const [image, daemon] = [imageDisk(), await daemonForTest()];
    const first = container(image.path, daemon.uid);
    await train(daemon, first.command);
    first.remove();
    expect(
      (await learnedPaths(daemon)).filter((path) => /^@overlay-\w+\/data\/\d+$/.test(path)),
    ).toHaveLength(24);
    image.emptyCaches();
    expectCold(image.path);

    await startHeld(container(image.path, daemon.uid).command);
    await until(() => laterBelow(image.path).every(wasRead));
    expect(bytesRead(`${image.path}/unrelated`)).toBe(0);
  });
});
