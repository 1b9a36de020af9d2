import { closeSync, constants, openSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '#prefetchd/base/failure.js';
import { atExit } from '../system/cleanup.js';
import { run, runSync, start, until } from '../system/processes.js';
import type { Disk } from './storage.js';

const SECTOR_BYTES = 512;
/** 128 KiB, as on stock disks. A loop device comes with megabytes. */
export const READ_AHEAD_SECTORS = 256;
/** Longer than the pauses of a prefetcher that still has work. */
const QUIET_MS = 40;
/** ext4 would otherwise read and write in the background. */
const MOUNT_OPTIONS = 'noatime,noinit_itable,no_prefetch_block_bitmaps';

/**
 * A loop device outlives mount namespaces and processes. Detaching one that is open only marks it, and the
 * kernel frees it at the last close, so this one goes with the benchmark even after SIGKILL. It is all
 * synchronous so that no signal handler runs in between.
 */
function attachLoop(file: string): { device: string; release: () => void } {
  const device = runSync(['losetup', '--find', '--show', '--direct-io=on', file]).trim();
  let held: number;
  try {
    held = openSync(device, 'r');
  } finally {
    runSync(['losetup', '--detach', device]);
  }
  // The setting outlives the attachment.
  const original = runSync(['blockdev', '--getra', device]).trim();
  const release = atExit(() => {
    runSync(['blockdev', '--setra', original, device]);
    closeSync(held);
  });
  runSync(['blockdev', '--setra', String(READ_AHEAD_SECTORS), device]);
  return { device, release };
}

/** An exclusive open fails while any namespace still has the device mounted. */
function isUnused(device: string): boolean {
  try {
    closeSync(openSync(device, constants.O_RDONLY | constants.O_EXCL));
    return true;
  } catch (error) {
    if (codeOf(error) === 'EBUSY') return false;
    throw error;
  }
}

/** Mounts the ext4 image in `file` at `root`. `setSlow` turns the delays of whatever serves the file on and off. */
export async function openBlockDisk(
  file: string,
  root: string,
  setSlow?: (slow: boolean) => void,
): Promise<Disk> {
  const { device, release } = attachLoop(file);
  const mount = () => run(['mount', '-t', 'ext4', '-o', MOUNT_OPTIONS, device, root]);
  let bytesWhenEmpty = 0;

  function counters() {
    const fields = readFileSync(`/sys/block/${basename(device)}/stat`, 'utf8')
      .trim()
      .split(/\s+/);
    return { bytes: Number(fields[2]) * SECTOR_BYTES, inFlight: Number(fields[8]) };
  }

  /** A prefetcher may still have a file open. */
  async function unmount(): Promise<void> {
    setSlow?.(false);
    await until(`${root} to be free`, async () => (await start(['umount', root]).ended).status === 0);
    await until(`the last user of ${device} to let go`, () => isUnused(device));
  }

  await mount();
  return {
    device,

    async empty(untimed) {
      await unmount();
      await run(['blockdev', '--flushbufs', device]);
      await mount();
      setSlow?.(!untimed);
      bytesWhenEmpty = counters().bytes;
    },

    async settle() {
      await until('the disk to fall quiet', async () => {
        const before = counters();
        await sleep(QUIET_MS);
        const after = counters();
        return after.inFlight === 0 && after.bytes === before.bytes;
      });
      return counters().bytes - bytesWhenEmpty;
    },

    async close() {
      await unmount();
      release();
    },
  };
}
