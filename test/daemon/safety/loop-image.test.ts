import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { scratchDirectory } from '../../support/cli.js';
import { daemonForTest } from '../../support/daemon.js';
import { fuseForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, writeTree } from '../../support/mounts.js';
import { bytesRead } from '../../support/pages.js';
import { numbered } from '../../support/reader.js';

const NAMES = numbered('file-', 100);

describeKernel('the daemon, prefetching from a loop device', () => {
  test("leaves alone a file that has taken the path of the device's image", async () => {
    const [source, point] = [scratchDirectory(), scratchDirectory()];
    writeTree(source, Object.fromEntries(NAMES.map((name) => [name, randomBytes(16_384)])));
    chmodSync(source, 0o755);
    const server = await fuseForTest({ caching: 'drop', readDelayMs: 20 });
    execFileSync('mksquashfs', [source, `${server.backing}/image`, '-quiet', '-no-progress']);
    const mount = (...args) => {
      execFileSync('mount', args);
      onTestFinished(() => void spawnSync('umount', ['--lazy', args.at(-1)]));
    };
    const daemon = await daemonForTest();
    const run = async () => {
      await daemon.run('cat', NAMES, { cwd: point });
      await daemon.settle();
    };
    mount('-o', 'loop,ro', `${server.path}/image`, point);
    await run();
    execFileSync('umount', [point]);

    const other = diskForTest({ files: { image: 2 << 20 }, megabytes: 16 });
    mount('-o', 'loop,ro', `${server.path}/image`, point);
    mount('--bind', other.path, server.path);
    await run();
    expect((await daemon.status()).prefetch.files).toBeGreaterThan(0);
    expect(bytesRead(`${other.path}/image`)).toBe(0);
  });
});
