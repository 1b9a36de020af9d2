import { readFileSync } from 'node:fs';
import { start, until } from '../system/processes.js';

export function isMounted(directory) {
  return readFileSync('/proc/self/mountinfo', 'utf8').includes(` ${directory} `);
}

/** Unmounts whatever is at `directory`, waiting for a prefetcher that still has a file open there. */
export async function unmount(directory) {
  await until(`${directory} to be free to unmount`, async () => {
    return !isMounted(directory) || (await start(['umount', directory]).ended).status === 0;
  });
}
