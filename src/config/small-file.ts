import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';

const MAX_FILE_BYTES = 1024 * 1024;

/** All of a file of settings. Throws, and does not wait, if it is a FIFO that nobody writes to. */
export function readSmallFile(file: string): Buffer {
  const fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const found = fstatSync(fd);
    if (!found.isFile() && file !== '/dev/null') throw new Error('it is not a regular file');
    if (found.size > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB');
    const bytes = Buffer.alloc(found.size);
    return bytes.subarray(0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}
