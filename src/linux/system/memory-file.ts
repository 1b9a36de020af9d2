import { closeSync, writeFileSync } from 'node:fs';
import { systemCall, systemError } from './syscall.js';

const MFD_CLOEXEC = 1;
const memfdCreate = systemCall('memfd_create', ['void *', 'long']);

/** The descriptor of a file that holds `bytes` and is in no directory. */
export function memoryFile(name: string, bytes: Uint8Array): number {
  const fd = memfdCreate(Buffer.from(`${name}\0`), MFD_CLOEXEC);
  if (fd < 0) throw systemError(fd, 'memfd_create');
  try {
    writeFileSync(fd, bytes);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  return fd;
}
