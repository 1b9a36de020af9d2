import { readFileSync } from 'node:fs';
import { start, until } from '../system/processes.js';

function mountPoints(): string[] {
  return readFileSync('/proc/self/mountinfo', 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(' ')[4]);
}

export function isMounted(directory: string): boolean {
  return mountPoints().includes(directory);
}

/**
 * Unmounts whatever is at `directory`, waiting for a prefetcher that still has a file open there. Mounts at
 * `directory.*` hold images that lie in it, so they go first.
 */
export async function unmount(directory: string): Promise<void> {
  for (const point of [...mountPoints().filter((each) => each.startsWith(`${directory}.`)), directory]) {
    await until(`${point} to be free to unmount`, async () => {
      return !isMounted(point) || (await start(['umount', point]).ended).status === 0;
    });
  }
}
