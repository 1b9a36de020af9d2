import { closeSync, constants, existsSync, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { install } from '../system/apt.js';
import { run, runSync, startServer, until } from '../system/processes.js';
import { cached } from './cache.js';
import { unmount } from './unmount.js';

export const PROFILES = {
  cloud: { latencyUs: 2000, megabytesPerSecond: 250, channels: 32 },
  serial: { latencyUs: 4000, megabytesPerSecond: 100, channels: 1 },
};

const SOURCE = fileURLToPath(new URL('slowdisk.c', import.meta.url));
const SECTOR_BYTES = 512;
/** Ten times the slowest profile's latency. */
const QUIET_MS = 40;

async function buildServer() {
  const directory = await cached('slowdisk', readFileSync(SOURCE, 'utf8'), async (draft) => {
    await install(['gcc', 'libc6-dev', 'libfuse3-dev', 'pkg-config']);
    const flags = (await run(['pkg-config', '--cflags', '--libs', 'fuse3'])).trim().split(/\s+/);
    await run(['cc', '-O2', SOURCE, '-o', `${draft}/slowdisk`, ...flags, '-pthread']);
  });
  return `${directory}/slowdisk`;
}

/**
 * A loop device outlives mount namespaces and processes. Detaching one that is open only marks it, and the
 * kernel frees it at the last close, so this one goes with the benchmark even after SIGKILL. It is all
 * synchronous so that no signal handler runs in between.
 */
function attachLoop(file) {
  const device = runSync(['losetup', '--find', '--show', '--direct-io=on', file]).trim();
  try {
    openSync(device, 'r');
  } finally {
    runSync(['losetup', '--detach', device]);
  }
  return device;
}

/** An exclusive open fails while any namespace still has the device mounted. */
function isUnused(device) {
  try {
    closeSync(openSync(device, constants.O_RDONLY | constants.O_EXCL));
    return true;
  } catch (error) {
    if (error.code === 'EBUSY') return false;
    throw error;
  }
}

/**
 * Serves `image` as a block device with the timing of a profile, until the benchmark ends. All storage takes
 * turns at `sandbox.root`, so that what a model learned on one applies to the others.
 */
export async function openSlowDisk(sandbox, image, { latencyUs, megabytesPerSecond, channels }) {
  const served = mkdtempSync(`${sandbox.memory}/slowdisk-`);
  const server = startServer([await buildServer(), image, served, latencyUs, megabytesPerSecond, channels]);
  await until('the slow disk', () => {
    server.assertRunning('slowdisk');
    return existsSync(`${served}/disk`);
  });
  const device = attachLoop(`${served}/disk`);

  function counters() {
    const fields = readFileSync(`/sys/block/${basename(device)}/stat`, 'utf8').match(/\d+/g);
    return { bytes: fields[2] * SECTOR_BYTES, inFlight: Number(fields[8]) };
  }

  async function mountCold(mode) {
    await unmount(sandbox.root);
    await until(`the last user of ${device} to let go`, () => isUnused(device));
    await run(['blockdev', '--flushbufs', device]);
    await run(['mount', '-t', 'ext4', '-o', mode, device, sandbox.root]);
  }

  return {
    /** Mounts the disk with nothing of it cached. No other cache on the machine is touched. */
    empty: () => mountCold('ro'),

    /** Lets `change` write to the disk. */
    async edit(change) {
      await mountCold('rw,noinit_itable,no_prefetch_block_bitmaps');
      await change();
    },

    bytesRead: () => counters().bytes,

    /** Waits until nothing reads any more. */
    async settle() {
      await until('the disk to fall quiet', async () => {
        const before = counters();
        await sleep(QUIET_MS);
        const after = counters();
        return after.inFlight === 0 && after.bytes === before.bytes;
      });
    },
  };
}
