import { closeSync, openSync, readFileSync } from 'node:fs';
import { type BytePath, isUnder } from '../../base/path.js';
import { type MountEntry, parseMountinfo } from './mountinfo.js';
import { hasPriorityEvent } from './poll.js';
import { Recent } from '../../base/recent.js';
import { View } from './view.js';

const MOUNTINFO = '/proc/self/mountinfo';
const MAX_REMEMBERED = 1024;
/** Every `locate` looks through these. */
const MAX_VACATED = 32;

/**
 * The kernel lists mounts only all at once, at up to 60 ms a megabyte with the parsing. This rate is under 1% of a
 * core, and only a host with hundreds of mounts that keep changing ever spends the reserve.
 */
const LISTING_BYTES = { perMs: 128, reserve: 2 * 1024 ** 2 };

const O_PATH = 0o10000000;

/** What stays the same when a file system is unmounted and mounted again. */
const siteOf = (mount: MountEntry) => `${mount.type}\0${mount.root}\0${mount.mountPoint}`;

/** In a chroot to a plain directory the root mount is not listed. Files can be found on it, though not named. */
function withRoot(mounts: MountEntry[]): MountEntry[] {
  if (mounts.some((mount) => mount.mountPoint === '/')) return mounts;
  const root = openSync('/', O_PATH);
  const id = Number(/^mnt_id:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${root}`, 'latin1'))?.[1]);
  closeSync(root);
  const unknown = { device: '0:0', kernelDevice: 0, type: 'unknown', source: '', options: '' };
  return [{ id, parent: id, root: '/', mountPoint: '/', ...unknown }, ...mounts];
}

export interface MountChange {
  readonly added: readonly MountEntry[];
  readonly removed: readonly MountEntry[];
  /** A mount that has given names has gone, or an added one is preferred to it. */
  readonly renames: boolean;
}

/** This process's own mounts, and enough of their past to keep names steady. */
export class OwnMounts {
  view = new View([]);
  private readonly watch = openSync(MOUNTINFO, 'r');
  /** A line that stays keeps its entry, and so whatever others have attached to that. */
  private byLine = new Map<string, MountEntry>();
  private outdated = false;
  /** When the listings read so far will have been paid for. */
  private paidMs = -Infinity;
  /** Mounts that have given files their names, each with its turn. They keep it over a remount. */
  private readonly naming = new Recent<string, number>(MAX_REMEMBERED);
  private readonly noted = new Set<MountEntry>();
  private turns = 0;
  /** Where such mounts used to be. A file missing below one of these has not been deleted. */
  private vacated: BytePath[] = [];

  constructor(private readonly now: () => number) {
    this.read();
  }

  /** Finds out, with one system call, whether `view` is out of date. */
  poll(): void {
    this.outdated ||= hasPriorityEvent(this.watch);
  }

  /** Whether reading the mounts once more keeps within their share of the CPU. */
  get isAffordable(): boolean {
    return (this.paidMs - this.now()) * LISTING_BYTES.perMs < LISTING_BYTES.reserve;
  }

  /** Brings `view` up to date as of the last `poll`. */
  refresh(): MountChange | undefined {
    if (!this.outdated) return undefined;
    this.outdated = false;
    // What changed since then is about to be read too.
    hasPriorityEvent(this.watch);
    return this.read();
  }

  /** The path at which the daemon finds this file. */
  pathOf(device: number, pathInFileSystem: BytePath): BytePath | undefined {
    const place = this.view.find(device, pathInFileSystem);
    if (!place) return undefined;
    const { path, via } = place;
    if (!this.noted.has(via)) {
      this.noted.add(via);
      const turn = this.naming.get(siteOf(via)) ?? this.turns++;
      this.naming.set(siteOf(via), turn);
    }
    // The directory has files of its own after all.
    if (this.isVacated(path, via))
      this.vacated = this.vacated.filter((mountPoint) => path === mountPoint || !isUnder(path, mountPoint));
    return path;
  }

  /** Whether `path`, which now ends on `mount`, lies where another file system used to be mounted. */
  isVacated(path: BytePath, mount: MountEntry): boolean {
    return this.vacated.some((gone) => gone.length > mount.mountPoint.length && isUnder(path, gone));
  }

  close(): void {
    closeSync(this.watch);
  }

  private read(): MountChange | undefined {
    const text = readFileSync(MOUNTINFO, 'latin1');
    this.paidMs = Math.max(this.paidMs, this.now()) + text.length / LISTING_BYTES.perMs;
    const { added, removed } = this.takeLines(text.split('\n'));
    if (added.length + removed.length === 0 && this.view.root) return undefined;
    const mounts = this.inTurns(withRoot([...this.byLine.values()]));
    const used = removed.filter((mount) => this.naming.has(siteOf(mount)));
    this.vacated = [...new Set([...this.vacated, ...used.map((mount) => mount.mountPoint)])]
      .filter((mountPoint) => !mounts.some((mount) => mount.mountPoint === mountPoint))
      .slice(-MAX_VACATED);
    const lost = removed.filter((mount) => this.noted.delete(mount));
    this.view = new View(mounts);
    return { added, removed, renames: lost.length > 0 || this.outranksNoted(new Set(added)) };
  }

  /** Those that have given names first. */
  private inTurns(mounts: MountEntry[]): MountEntry[] {
    const points = new Set([...this.naming.keys()].map((site) => site.slice(site.lastIndexOf('\0') + 1)));
    const turnOf = (mount: MountEntry) =>
      (points.has(mount.mountPoint) ? this.naming.get(siteOf(mount)) : undefined) ?? this.turns;
    const naming = mounts.filter((mount) => turnOf(mount) < this.turns).sort((a, b) => turnOf(a) - turnOf(b));
    return [...new Set([...naming, ...mounts])];
  }

  private takeLines(lines: string[]): Omit<MountChange, 'renames'> {
    const [before, added] = [this.byLine, [] as MountEntry[]];
    this.byLine = new Map();
    for (const line of lines) {
      let mount = before.get(line);
      // Parsed from a copy, because a slice would keep the whole listing in memory.
      if (!mount && (mount = parseMountinfo(structuredClone(line)).at(0))) added.push(mount);
      if (mount) this.byLine.set(line, mount);
      before.delete(line);
    }
    return { added, removed: [...before.values()] };
  }

  private outranksNoted(added: ReadonlySet<MountEntry>): boolean {
    return [...new Set([...this.noted].map((mount) => mount.kernelDevice))].some((device) => {
      const mounts = this.view.mountsOf(device);
      const first = mounts.findIndex((mount) => added.has(mount));
      return first >= 0 && mounts.slice(first).some((mount) => this.noted.has(mount));
    });
  }
}
