// Mounts as Docker 28, containerd 2.1 and Podman 4.3 were seen to make them, and as containerd 2.0's source does.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../support/cli.js';
import { mountOverlay, runcIn, train } from '../support/container.js';
import { daemonForTest, until } from '../support/daemon.js';
import { DATA, LATER, startHeld, writeImage } from '../support/image.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest, evictFile } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';

/** Gives what `mount` makes while each of `sources` is bound at its place, as the engines do with other owners. */
function whileBound(sources, mount) {
  for (const [place, source] of sources) {
    mkdirSync(place, { recursive: true });
    execFileSync('mount', ['--bind', source, place]);
  }
  try {
    return mount();
  } finally {
    for (const [place] of sources) execFileSync('umount', [place]);
  }
}

/** Each mounts the layers 2 and 1 of `store` for the container `id`, whose changes are the snapshot `n`. */
const ENGINES = {
  "Docker with containerd's store"(store, id, n) {
    mkdirSync(`${store}/${n + 1}/fs`, { recursive: true });
    const lower = [n + 1, 2, 1].map((layer) => `${store}/${layer}/fs`);
    return mounted(`${store}/rootfs/overlayfs/${id}`, lower, `${store}/${n}`);
  },
  'containerd with a user namespace'(store, id, n) {
    const place = `${scratchDirectory()}/ovl-idmapped${n}`;
    const lower = [`${place}/2/fs`, `${place}/1/fs`];
    return whileBound([[place, store]], () => mounted(`${store}/${id}/rootfs`, lower, `${store}/${n}`));
  },
  'containerd 2.0 with a user namespace'(store, id, n) {
    const lower = [0, 1].map((i) => `${store}/ovl-idmapped${n}/${i}`);
    const sources = lower.map((place, i) => [place, `${store}/${2 - i}/fs`]);
    return whileBound(sources, () => mounted(`${store}/${id}/rootfs`, lower, `${store}/${n}`));
  },
  'Podman and CRI-O with a user namespace'(store, id, n) {
    const place = `${store}/${id}/mapped/0`;
    const lower = [`${place}/l/TOP`, `${place}/l/BASE`];
    return whileBound([[place, store]], () => mounted(`${store}/${id}/merged`, lower, `${store}/${n}`));
  },
};

function mounted(root, lower, snapshot) {
  mountOverlay(root, lower, `${snapshot}/fs`, `${snapshot}/work`);
  return root;
}

function writeStore(store) {
  for (const name of ['1/fs', '2/fs', 'l']) mkdirSync(`${store}/${name}`, { recursive: true });
  writeImage(`${store}/1/fs`);
  symlinkSync('../1/fs', `${store}/l/BASE`);
  symlinkSync('../2/fs', `${store}/l/TOP`);
}

describeKernel('an image', () => {
  test.each(Object.entries(ENGINES))('has one route and one set of files under %s', async (_, mount) => {
    const [{ path: store }, daemon] = [
      diskForTest({ files: writeStore, megabytes: 32 }),
      await daemonForTest(),
    ];
    const command = (n) => runcIn(mount(store, randomBytes(32).toString('hex'), n), daemon.uid);
    await train(daemon, command(10));
    await until(async () => (await daemon.status()).model.routes === 1);

    for (const name of DATA) evictFile(`${store}/1/fs/${name}`);
    const finish = await startHeld(command(20));
    await until(() => LATER.every((name) => wasRead(`${store}/1/fs/${name}`)));
    await finish();
    await daemon.settle();
    const { model, devices } = await daemon.status();
    expect(model.routes).toBe(1);
    expect(model.files).toBeLessThan(2 * DATA.length);
    expect(devices.map(({ device }) => device)).toEqual([expect.stringMatching(/^loop/)]);
  });
});
