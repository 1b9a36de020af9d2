import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { load } from '../../linux/system/syscall.js';

const PR_SET_CHILD_SUBREAPER = 36;
const WNOHANG = 1;

interface Process {
  pid: number;
  parent: number;
  isZombie: boolean;
}

function allProcesses(): Process[] {
  return readdirSync('/proc')
    .map(Number)
    .filter(Boolean)
    .flatMap((pid) => {
      try {
        const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
        const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
        // A process whose first thread has left shows as a zombie while its other threads work on.
        return { pid, parent: Number(fields[1]), isZombie: fields[0] === 'Z' && fields[17] === '1' };
      } catch {
        return [];
      }
    });
}

/**
 * All that this process starts from now on, however deep. It adopts their orphans, so a server that puts itself
 * in the background or in a session of its own is still found.
 */
export class Descendants {
  /** The child that Node waits for, whose status is left to it. It counts as living until then. */
  awaited: number | undefined;
  private readonly earlier: Set<number>;
  private readonly waitpid: (pid: number, status: null, options: number) => unknown;
  private readonly onChildEnded = () => void this.living();

  constructor() {
    const { libc } = load();
    libc.func('prctl', 'int', ['int', 'long', 'long', 'long', 'long'])(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
    this.waitpid = libc.func('waitpid', 'int', ['int', 'void *', 'int']);
    const children = allProcesses().filter(({ parent }) => parent === process.pid);
    this.earlier = new Set(children.map(({ pid }) => pid));
    process.on('SIGCHLD', this.onChildEnded);
  }

  /** Parents first. Also reaps the orphans that have ended, as init would. */
  living(): number[] {
    const all = allProcesses().filter(({ pid }) => !this.earlier.has(pid));
    const found = new Set([process.pid]);
    for (const ancestor of found)
      for (const { pid, parent, isZombie } of all) {
        if (parent !== ancestor) continue;
        if (!isZombie || pid === this.awaited) found.add(pid);
        else if (parent === process.pid) this.waitpid(pid, null, WNOHANG);
      }
    return [...found].slice(1);
  }

  close(): void {
    process.off('SIGCHLD', this.onChildEnded);
  }
}

export function isInContainer(pid: number): boolean {
  try {
    return readlinkSync(`/proc/${pid}/ns/pid`) !== readlinkSync('/proc/self/ns/pid');
  } catch {
    return false;
  }
}

export function signalAll(pids: readonly number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
}
