// What /proc says of processes.
import { readdirSync, readFileSync } from 'node:fs';

export interface ProcessStat {
  readonly pid: number;
  readonly parent: number;
  readonly isZombie: boolean;
  /** Whether its process group is the one that its terminal sends signals to. */
  readonly isInForeground: boolean;
}

/** Undefined if the process is gone, or is not ours to look at. */
export function statOf(pid: number | 'self'): ProcessStat | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The name before these may hold spaces and parentheses.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, parent, group, , , terminalGroup] = fields;
    return {
      pid: parseInt(stat),
      parent: Number(parent),
      // A process whose first thread has left shows as a zombie while its other threads work on.
      isZombie: state === 'Z' && fields[17] === '1',
      isInForeground: group === terminalGroup,
    };
  } catch {
    return undefined;
  }
}

/** The first 15 bytes of its program's name. Empty if the process is gone. */
export function nameOf(pid: number): string {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'latin1').trimEnd();
  } catch {
    return '';
  }
}

export const allPids = (): number[] => readdirSync('/proc').map(Number).filter(Boolean);

export function allProcesses(): ProcessStat[] {
  return allPids().flatMap((pid) => statOf(pid) ?? []);
}

export function childrenOf(pid: number): number[] {
  return allProcesses().flatMap((other) => (other.parent === pid ? other.pid : []));
}
