import { closeSync, constants, openSync } from 'node:fs';
import { tryLock } from '../linux/system/flock.js';
import { makeDirectory } from '../linux/system/make-directory.js';
import { Failure } from '../base/failure.js';
import { printable } from '../base/path.js';

export class StateInUse extends Failure {
  constructor(directory: string) {
    super(
      `Another prefetchd is using the state directory ${printable(directory)}. Stop it, or choose another directory with --state-dir.`,
    );
  }
}

/**
 * Makes the directory if need be, and locks it until the descriptor is closed. The lock is on the directory
 * itself, which takes neither space nor the right to write.
 */
export function lockDirectory(path: string): number {
  makeDirectory(path, 0o700);
  const fd = openSync(path, constants.O_RDONLY | constants.O_DIRECTORY);
  try {
    if (!tryLock(fd)) throw new StateInUse(path);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
