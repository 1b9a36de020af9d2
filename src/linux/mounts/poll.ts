import { systemCall } from '../system/syscall.js';

const POLLPRI = 2;
const ppoll = systemCall('ppoll', ['void *', 'long', 'void *', 'long']);
const request = new Int32Array(2);
const noWait = new BigInt64Array(2);

/** For an open mountinfo: whether the mounts may have changed since the last call. */
export function hasPriorityEvent(fd: number): boolean {
  request[0] = fd;
  request[1] = POLLPRI;
  return ppoll(request, 1, noWait, 0) !== 0;
}
