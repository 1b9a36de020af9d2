import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { until } from './daemon.js';
import { diskForTest, writeTree } from './mounts.js';

const SOURCE = fileURLToPath(new URL('fuse-server.c', import.meta.url));

/** A FUSE mount of `files` (see `writeTree`) for the running test. fuse-server.c lists the values of `caching`. */
export async function fuseForTest({ files = {}, caching = 'keep', readDelayMs = 0 } = {}) {
  const home = mkdtempSync(join(tmpdir(), 'prefetchd-fuse-'));
  chmodSync(home, 0o755);
  const [program, backing, path, stallSwitch] = ['server', 'files', 'mnt', 'stall'].map((name) =>
    join(home, name),
  );
  for (const directory of [backing, path]) mkdirSync(directory);
  writeTree(backing, files);
  const flags = execFileSync('pkg-config', ['--cflags', '--libs', 'fuse3'], { encoding: 'utf8' });
  execFileSync('cc', [SOURCE, '-o', program, ...flags.trim().split(/\s+/)]);
  const server = spawn(program, [backing, path, caching, stallSwitch, `${readDelayMs}`], { stdio: 'ignore' });
  const exited = once(server, 'exit');
  onTestFinished(async () => {
    server.kill('SIGKILL');
    await exited;
    spawnSync('umount', ['--lazy', '--no-canonicalize', path]);
    rmSync(home, { recursive: true, force: true });
  });
  await until(() => readFileSync('/proc/self/mountinfo', 'utf8').includes(path), 'the FUSE mount');
  return {
    path,
    backing,
    /** At least the number of requests that the server has taken. */
    requests: () => Number(/syscr: (\d+)/.exec(readFileSync(`/proc/${server.pid}/io`, 'utf8'))[1]),
    /** From now on the server takes opens and reads and does not answer them. */
    stall: () => writeFileSync(stallSwitch, ''),
    /** Resolves once it holds such a request. */
    holdsRequest: () => until(() => statSync(stallSwitch).size > 0, 'a request to stall'),
    recover: () => rmSync(stallSwitch),
  };
}

/** Mounts a disk of `diskForTest` again, cold, from a device that does not answer. Gives that device's server. */
export async function hangDisk(disk) {
  const fuse = await fuseForTest({ caching: 'direct' });
  disk.unmount();
  copyFileSync(join(dirname(disk.path), 'image'), join(fuse.backing, 'image'));
  execFileSync('mount', ['-o', 'loop,ro', join(fuse.path, 'image'), disk.path]);
  onTestFinished(() => void spawnSync('umount', ['--lazy', disk.path]));
  fuse.stall();
  onTestFinished(fuse.recover);
  return fuse;
}

/** Such a mount as the `server` under an overlay at `path`, which is how a lazily pulled image is mounted. */
export async function lazyImageForTest(settings) {
  const [server, disk] = [await fuseForTest(settings), diskForTest({ megabytes: 16 })];
  const [empty, path] = ['empty', 'merged'].map((name) => join(disk.path, name));
  for (const directory of [empty, path]) mkdirSync(directory);
  execFileSync('mount', ['-t', 'overlay', '-o', `lowerdir=${empty}:${server.path}`, 'overlay', path]);
  return { path, server };
}
