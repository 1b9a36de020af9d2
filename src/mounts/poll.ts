import koffi from 'koffi';

const POLLPRI = 2;
const poll = koffi.load(null).func('int poll(void *fds, unsigned long count, int timeout)');
const request = new Int32Array(2);

/** For an open mountinfo: whether the mounts changed since the last call. */
export function hasPriorityEvent(fd: number): boolean {
  request[0] = fd;
  request[1] = POLLPRI;
  return poll(request, 1, 0) !== 0;
}
