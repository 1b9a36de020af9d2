import { constants } from 'node:os';
import { systemCall } from './syscall.js';

const SA_NOCLDSTOP = 1n;
/** The kernel's struct: a handler, flags, a restorer and a mask. */
const [ACTION_WORDS, FLAGS, MASK_BYTES] = [4, 1, 8];

const readAction = systemCall('rt_sigaction', ['long', 'long', 'void *', 'long']);
const writeAction = systemCall('rt_sigaction', ['long', 'void *', 'long', 'long']);

/** Otherwise a child that stops or continues wakes this process, and Node asks after every child. Holds while it has any. */
export function hearOnlyOfExits(): void {
  const action = new BigUint64Array(ACTION_WORDS);
  if (readAction(constants.signals.SIGCHLD, 0, action, MASK_BYTES) < 0) return;
  action[FLAGS] |= SA_NOCLDSTOP;
  writeAction(constants.signals.SIGCHLD, action, 0, MASK_BYTES);
}
