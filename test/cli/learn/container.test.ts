import { expect, test } from 'vitest';
import { runToEnd, scratchDirectory } from '../../support/cli.js';
import { BIN } from '../../support/daemon.js';
import { DATA, writeImage } from '../../support/image.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { needsIn } from './support.js';

/** Podman with a store of its own, touching no cgroup and nothing else of the machine. */
const SCRIPT = `
mount --bind "$(findmnt -nt cgroup2 -o TARGET | head -1)" /sys/fs/cgroup
for place in /run /var/lib /dev/shm; do mount -t tmpfs tmpfs $place; done
podman="podman --root $STORE --storage-driver overlay --cgroup-manager cgroupfs --events-backend none --runtime crun"
tar -c -C "$IMAGE" . | $podman import -q - app >/dev/null
"$NODE" "$BIN" learn -o "$MODEL" --user root --json --until '^up$' -- $podman run --rm -i --user $SPARE --network none \\
  --cgroups=disabled --ulimit nofile=1024:1024 --ulimit nproc=1024:1024 app /bin/sh -c "$APP"
test -z "$($podman ps -aq)"`;

describeKernel('prefetchd learn on a container', () => {
  test('podman run gives the files of the image, as the container sees them, and leaves no container', async () => {
    const [image, store] = [scratchDirectory(), diskForTest({ megabytes: 64 })];
    writeImage(image);
    const model = `${scratchDirectory()}/m`;
    const app = `for f in ${DATA.join(' ')}; do read -r _ </$f; done; echo up; read -r _`;
    const env = {
      ...process.env,
      ...{ NODE: process.execPath, BIN, MODEL: model, APP: app, SPARE: `${spareUid()}` },
      ...{ STORE: `${store.path}/store`, IMAGE: image },
    };
    const { code, stdout, stderr } = await runToEnd('unshare', ['--mount', '--net', 'sh', '-ec', SCRIPT], {
      env,
    });
    expect({ code, stderr }).toMatchObject({ code: 0 });
    expect(JSON.parse(stdout).notes).toContain('Paths are as the container that ran /bin/sh sees them.');
    const { all, files } = await needsIn(model);
    expect(files.filter((path) => !/\.so\b/.test(path))).toEqual(['bin/sh', ...DATA]);
    expect(files).toContainEqual(expect.stringMatching(/\/ld-[^/]+$/));
    expect(all.filter(({ path }) => path.startsWith('@') || /podman|store/.test(path))).toEqual([]);
  });
});
