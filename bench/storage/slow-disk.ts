import { existsSync, mkdtempSync, writeFileSync } from 'node:fs';
import { compiled } from '../system/compiler.js';
import { run, startServer, until } from '../system/processes.js';
import type { Sandbox } from '../system/sandbox.js';
import { openBlockDisk } from './block-disk.js';
import { type Disk, type Profile, PROFILES } from './storage.js';

function timingOf(profile: Profile): number[] {
  const { latencyUs, megabytesPerSecond, channels } = PROFILES[profile];
  return [latencyUs, megabytesPerSecond, channels];
}

/** Serves `image` as a block device with the timing of `profile`. What is written is lost when it closes. */
export async function openSlowDisk(sandbox: Sandbox, image: string, profile: Profile): Promise<Disk> {
  const served = mkdtempSync(`${sandbox.memory}/slowdisk-`);
  const program = await compiled(new URL('slowdisk.c', import.meta.url), { library: 'fuse3' });
  const server = startServer([program, image, served, ...timingOf('instant')]);
  await until('the slow disk', () => {
    server.assertRunning('slowdisk');
    return existsSync(`${served}/disk`);
  });
  const disk = await openBlockDisk(`${served}/disk`, sandbox.root, (slow) =>
    writeFileSync(`${served}/timing`, timingOf(slow ? profile : 'instant').join(' '), { flag: 'r+' }),
  );
  return {
    ...disk,
    async close() {
      await disk.close();
      await run(['umount', '--lazy', served]);
      await server.ended;
    },
  };
}
