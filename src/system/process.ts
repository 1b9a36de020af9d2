import { constants } from 'node:os';
import { systemCall } from './syscall.js';

const PR_SET_PDEATHSIG = 1;
const prctl = systemCall('prctl', ['long', 'long']);
const exitGroup = systemCall('exit_group', ['long']);

/** Has the kernel kill this process when its parent dies, however that happens. */
export function dieWithParent(): void {
  prctl.now(PR_SET_PDEATHSIG, constants.signals.SIGKILL);
}

/** `process.exit` joins libuv's threads, and so hangs while one of them waits for a dead disk. This does not. */
export function exitNow(code: number): void {
  exitGroup.now(code);
}
