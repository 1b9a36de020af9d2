import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { parseMountinfo } from './mountinfo.js';
import { Recent } from './recent.js';
import { View } from './view.js';

/** How long one reading of a process's mounts serves. Reading costs about 0.1 ms for a container. */
const VIEW_LIFETIME_MS = 100;
const MAX_VIEWS = 64;
const MAX_ANCESTORS = 32;

export interface Observer {
  readonly pid: number;
  readonly namespace: string;
  readonly view: View;
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    // The process has exited, or is not ours to look at.
    return undefined;
  }
}

export function namespaceOf(pid: number | 'self'): string | undefined {
  return attempt(() => readlinkSync(`/proc/${pid}/ns/mnt`));
}

function parentOf(pid: number): number {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1')) ?? '';
  return Number(stat.slice(stat.lastIndexOf(')')).split(' ')[2] ?? 0);
}

/**
 * What processes in other mount namespaces see. Their mountinfo is read and closed, never watched: an
 * open one would keep a finished container's mounts alive.
 */
export class Processes {
  /** The daemon's namespace and, as a sandboxed service has its own, that of init. */
  private readonly hostNamespaces = [namespaceOf('self'), namespaceOf(1)];
  private readonly byPid = new Recent<number, { observer?: Observer; readMs: number }>(4 * MAX_VIEWS);
  private readonly byText = new Recent<string, View>(MAX_VIEWS);

  constructor(private readonly now: () => number) {}

  /** Undefined if the process is gone or is in the host's namespace. Read no earlier than `sinceMs`. */
  observer(pid: number, sinceMs = -Infinity): Observer | undefined {
    const nowMs = this.now();
    const known = this.byPid.get(pid);
    if (known && known.readMs >= sinceMs && nowMs - known.readMs < VIEW_LIFETIME_MS) return known.observer;
    const observer = this.read(pid);
    this.byPid.set(pid, { observer, readMs: nowMs });
    return observer;
  }

  /** The ancestors of a process that share its namespace, eldest first. They usually outlive it. */
  elders({ pid, namespace }: Observer): number[] {
    const elders: number[] = [];
    for (let up = parentOf(pid); elders.length < MAX_ANCESTORS; up = parentOf(up)) {
      if (namespaceOf(up) !== namespace) break;
      elders.unshift(up);
    }
    return elders;
  }

  /** One process of every other namespace. Costs a system call for each process on the machine. */
  survey(): Observer[] {
    const observers = new Map<string, Observer>();
    for (const pid of (attempt(() => readdirSync('/proc')) ?? []).map(Number).filter(Boolean)) {
      const namespace = namespaceOf(pid);
      if (!namespace || observers.has(namespace) || this.hostNamespaces.includes(namespace)) continue;
      const observer = this.observer(pid);
      if (observer) observers.set(namespace, observer);
    }
    return [...observers.values()];
  }

  private read(pid: number): Observer | undefined {
    const namespace = namespaceOf(pid);
    if (!namespace || this.hostNamespaces.includes(namespace)) return undefined;
    const text = attempt(() => readFileSync(`/proc/${pid}/mountinfo`, 'latin1'));
    if (text === undefined) return undefined;
    const view = this.byText.get(text) ?? new View(parseMountinfo(text));
    this.byText.set(text, view);
    return { pid, namespace, view };
  }
}
