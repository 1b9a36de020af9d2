import { constants } from 'node:os';
import { systemCall, systemError } from './syscall.js';

const LOCK_EX = 2;
const LOCK_NB = 4;
const flock = systemCall('flock', ['long', 'long']);

/** Takes an exclusive lock that lasts until `fd` is closed or the process dies. False if another holds it. */
export function tryLock(fd: number): boolean {
  const result = flock(fd, LOCK_EX | LOCK_NB);
  if (result < 0 && result !== -constants.errno.EWOULDBLOCK) throw systemError(result, 'flock');
  return result === 0;
}
