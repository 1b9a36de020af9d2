import { execFileSync, spawnSync } from 'node:child_process';
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export const FILE_SYSTEMS = ['ext4', 'xfs', 'btrfs', 'squashfs', 'overlay'];

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' }).trim();

/** Writes `{ 'a/b': content }` below `root`. A number stands for that many bytes. */
export function writeTree(root, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'number' ? Buffer.alloc(content, name) : content);
  }
}

/**
 * A file system of one of FILE_SYSTEMS on a loop device of its own, mounted at `path` with empty caches. An
 * overlay's lower layer is ext4. `files` is a tree for `writeTree`, or a function that fills a directory.
 * Call `remove()` when done, or use `diskForTest`. The loop device clears itself with its last mount, so
 * even a killed run leaves none behind.
 */
export function makeDisk({ type = 'ext4', files = {}, megabytes = 320, options = 'defaults' } = {}) {
  const home = mkdtempSync(join(tmpdir(), 'prefetchd-disk-'));
  chmodSync(home, 0o755);
  const [image, path, layers] = ['image', 'mnt', 'layers'].map((name) => join(home, name));
  const base = type === 'overlay' ? layers : path;
  const fill = (root) => (typeof files === 'function' ? files(root) : writeTree(root, files));
  // ext4 would otherwise read and write in the background, and disturb `reads`.
  const quiet = ['ext4', 'overlay'].includes(type) ? ',no_prefetch_block_bitmaps,noinit_itable' : '';
  const mountBase = () => run('mount', '-o', `loop,${options}${quiet}`, image, base);
  const mountOverlay = () => {
    const directories = `lowerdir=${layers}/lower,upperdir=${layers}/upper,workdir=${layers}/work`;
    run('mount', '-t', 'overlay', '-o', `${directories},${options}`, 'overlay', path);
  };

  const disk = {
    path,
    /** The loop device, such as /dev/loop3. It may change with each mount. */
    device: () => run('findmnt', '-no', 'SOURCE', '--mountpoint', base),
    /** Requests and bytes that the device has read; compare two readings within one mount. */
    reads() {
      const stat = readFileSync(`/sys/block/${basename(disk.device())}/stat`, 'utf8');
      const [requests, , sectors] = stat.trim().split(/\s+/).map(Number);
      return { requests, bytes: sectors * 512 };
    },
    mount() {
      mountBase();
      if (type === 'overlay') mountOverlay();
    },
    /** Throws if anything keeps the mount busy. */
    unmount() {
      if (type === 'overlay') run('umount', path);
      run('umount', base);
    },
    /** Drops this disk's pages, dentries and inodes by mounting it anew. */
    emptyCaches() {
      disk.unmount();
      disk.mount();
    },
    remove() {
      for (const point of [path, layers]) spawnSync('umount', ['--recursive', '--lazy', point]);
      rmSync(home, { recursive: true, force: true });
    },
  };

  try {
    for (const directory of [path, layers]) mkdirSync(directory);
    if (type === 'squashfs') {
      fill(layers);
      run('mksquashfs', layers, image, '-quiet', '-no-progress', '-processors', '1');
    } else {
      writeFileSync(image, '');
      truncateSync(image, megabytes * 2 ** 20);
      if (type === 'xfs' || type === 'btrfs') run(`mkfs.${type}`, '-q', image);
      else run('mkfs.ext4', '-q', '-b', '4096', image);
      mountBase();
      if (type === 'overlay') for (const name of ['lower', 'upper', 'work']) mkdirSync(join(layers, name));
      fill(type === 'overlay' ? join(layers, 'lower') : path);
      run('umount', base);
    }
    disk.mount();
  } catch (error) {
    disk.remove();
    throw error;
  }
  return disk;
}

/** `makeDisk`, removed when the running test ends. */
export function diskForTest(settings) {
  const disk = makeDisk(settings);
  onTestFinished(() => disk.remove());
  return disk;
}

/** Drops one file's pages and leaves its mount alone. */
export function evictFile(path) {
  run('sync', path);
  run('dd', `if=${path}`, 'iflag=nocache', 'count=0', 'status=none');
}
