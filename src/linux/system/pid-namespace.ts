// Which processes this one can find in /proc, and under which ids.
import { existsSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { codeOf } from '../../base/failure.js';

/** The kernel gives its first PID namespace this number at every boot. */
const FIRST_NAMESPACE = 'pid:[4026531836]';

/** No process id is this high. The probe adds it to the id of a process outside this PID namespace, which has none here. */
export const FOREIGN_PID = 2 ** 22;

/** As in a container, a node of kind or WSL2. */
export function isPidNamespaceNested(): boolean {
  return existsSync('/proc/self/ns/pid') && readlinkSync('/proc/self/ns/pid') !== FIRST_NAMESPACE;
}

/** The number by which the kernel knows this process's. */
export const pidNamespaceNumber = (): number => statSync('/proc/self/ns/pid').ino;

/** Whether /proc has this namespace's ids. One of an outer namespace gives this process an id for each level. */
export function hasOwnProc(): boolean {
  return (
    existsSync('/proc/self/status') &&
    !/^NSpid:\s+\d+\s+\d/m.test(readFileSync('/proc/self/status', 'latin1'))
  );
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Why a process's mounts and root cannot be seen, in the words of `status`. Undefined if they can, or it has ended. */
export function whyHidden(pid: number): string | undefined {
  if (pid >= FOREIGN_PID) return 'process in another PID namespace';
  try {
    readlinkSync(`/proc/${pid}/ns/mnt`);
    return undefined;
  } catch (error) {
    // With hidepid, /proc denies that the process exists. One that ends meanwhile can be refused too.
    const isRefused = codeOf(error) !== 'ENOENT' || !existsSync(`/proc/${pid}`);
    return isRefused && pid > 0 && isAlive(pid) ? 'no permission to inspect the process' : undefined;
  }
}
