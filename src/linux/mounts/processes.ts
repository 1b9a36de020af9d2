import { close, closeSync, openSync, readFileSync, readlinkSync, readSync } from 'node:fs';
import { whyHidden } from '../system/pid-namespace.js';
import { allPids, statOf } from '../system/process-table.js';
import { parseMountinfo } from './mountinfo.js';
import { Recent } from '../../base/recent.js';
import { View } from './view.js';

/** How long one reading of a process's mounts serves. Reading costs about 0.1 ms for a container. */
const VIEW_LIFETIME_MS = 100;
const MAX_PIDS = 1024;
/** Any user can make a namespace with 100,000 mounts. This holds about a thousand, and the rest go unseen. */
const MAX_LISTING_BYTES = 256 * 1024;
const MAX_KEPT_BYTES = 4 * MAX_LISTING_BYTES;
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

let listing: Buffer | undefined;

/** Whole lines only. */
function readListing(pid: number, namespace: string): string {
  listing ??= Buffer.allocUnsafe(MAX_LISTING_BYTES);
  const fd = openSync(`/proc/${pid}/mountinfo`, 'r');
  try {
    let length = 0;
    for (let got = 1; got > 0 && length < listing.length; length += got)
      got = readSync(fd, listing, length, listing.length - length, null);
    return listing.toString('latin1', 0, listing.subarray(0, length).lastIndexOf('\n') + 1);
  } finally {
    // If the process has left meanwhile, this may be the last hold on its mounts, and unmounting waits for storage.
    if (namespaceOf(pid) === namespace) closeSync(fd);
    else close(fd, () => {});
  }
}

const parentOf = (pid: number) => statOf(pid)?.parent ?? 0;

/**
 * What processes in other mount namespaces see. Their mountinfo is read and closed, never watched: an
 * open one would keep a finished container's mounts alive.
 */
export class Processes {
  /** The daemon's namespace and, as a sandboxed service has its own, that of init. */
  private readonly hostNamespaces = [namespaceOf('self'), namespaceOf(1)];
  private readonly byPid = new Recent<number, { observer?: Observer; readMs: number; staleMs: number }>(
    MAX_PIDS,
  );
  private readonly hidden = new Recent<number, { reason: string | undefined; staleMs: number }>(MAX_PIDS);
  private readonly byText = new Map<string, View>();
  private keptBytes = 0;
  private init: { view: View | undefined; staleMs: number } | undefined;

  constructor(private readonly now: () => number) {}

  /** Undefined if the process is gone or is in the host's namespace. Read no earlier than `sinceMs`. */
  observer(pid: number, sinceMs = -Infinity): Observer | undefined {
    const nowMs = this.now();
    const known = this.byPid.get(pid);
    if (known && known.readMs >= sinceMs && nowMs < known.staleMs) return known.observer;
    const observer = this.read(pid);
    // From the end of the reading, or a slow one would be repeated for every file.
    this.byPid.set(pid, { observer, readMs: nowMs, staleMs: this.now() + VIEW_LIFETIME_MS });
    return observer;
  }

  /** The same, but a chroot to a plain directory hides the mount around it, so an ancestor outside stands in. */
  withRoot(pid: number): Observer | undefined {
    const observer = this.observer(pid);
    if (!observer || observer.view.root) return observer;
    return this.elders(observer)
      .map((elder) => this.observer(elder))
      .findLast((elder) => elder?.view.root);
  }

  /** Undefined if init's mounts are the daemon's own. It is read whole, since the latest mounts come last. */
  viewOfInit(): View | undefined {
    const [ours, its] = this.hostNamespaces;
    if (ours === its) return undefined;
    if (!this.init || this.now() >= this.init.staleMs) {
      const view = attempt(() => new View(parseMountinfo(readFileSync('/proc/1/mountinfo', 'latin1'))));
      this.init = { view, staleMs: this.now() + VIEW_LIFETIME_MS };
    }
    return this.init.view;
  }

  /** It is asked for each file that a process cannot have, so an answer serves as long as a reading does. */
  whyHidden(pid: number): string | undefined {
    let known = this.hidden.get(pid);
    if (!known || this.now() >= known.staleMs)
      this.hidden.set(pid, (known = { reason: whyHidden(pid), staleMs: this.now() + VIEW_LIFETIME_MS }));
    return known.reason;
  }

  /** Whether the process is alive and in the host's namespace. */
  isOnHost(pid: number): boolean {
    return this.hostNamespaces.includes(namespaceOf(pid) ?? '');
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

  /** Tries one process of every other namespace. Costs a system call for each process on the machine. */
  survey(suits: (observer: Observer) => boolean): Observer | undefined {
    const tried = new Set(this.hostNamespaces);
    for (const pid of attempt(allPids) ?? []) {
      const namespace = namespaceOf(pid);
      if (!namespace || tried.has(namespace)) continue;
      tried.add(namespace);
      const observer = this.observer(pid);
      if (observer && suits(observer)) return observer;
    }
    return undefined;
  }

  private read(pid: number): Observer | undefined {
    const namespace = namespaceOf(pid);
    if (!namespace || this.hostNamespaces.includes(namespace)) return undefined;
    const text = attempt(() => readListing(pid, namespace));
    if (text === undefined) return undefined;
    return { pid, namespace, view: this.byText.get(text) ?? this.parse(text) };
  }

  private parse(text: string): View {
    this.keptBytes += text.length;
    if (this.keptBytes > MAX_KEPT_BYTES) {
      this.byText.clear();
      this.byPid.clear();
      this.keptBytes = text.length;
    }
    const view = new View(parseMountinfo(text));
    this.byText.set(text, view);
    return view;
  }
}
