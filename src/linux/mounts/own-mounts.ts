import { closeSync, openSync, readFileSync } from 'node:fs';
import { type BytePath, isUnder } from '../../base/path.js';
import { type MountEntry, parseMountinfo } from './mountinfo.js';
import { hasPriorityEvent } from './poll.js';
import { Recent } from './recent.js';
import { View } from './view.js';

const MOUNTINFO = '/proc/self/mountinfo';
const MAX_REMEMBERED = 1024;
/** Every `locate` looks through these. */
const MAX_VACATED = 32;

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

/** This process's own mounts, and enough of their past to keep names steady. */
export class OwnMounts {
  view = new View([]);
  private readonly watch = openSync(MOUNTINFO, 'r');
  private text = '';
  /** Mounts that have given files their names, each with its turn. They keep it over a remount. */
  private readonly naming = new Recent<string, number>(MAX_REMEMBERED);
  private noted = new Set<MountEntry>();
  private turns = 0;
  /** Where such mounts used to be. A file missing below one of these has not been deleted. */
  private vacated: BytePath[] = [];

  constructor() {
    this.read();
  }

  /** Whether the mounts changed since the last call. One system call if they did not. */
  refresh(): boolean {
    return hasPriorityEvent(this.watch) && this.read();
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

  private read(): boolean {
    const text = readFileSync(MOUNTINFO, 'latin1');
    if (text === this.text) return false;
    this.text = text;
    const turnOf = (mount: MountEntry) => this.naming.get(siteOf(mount)) ?? this.turns;
    const mounts = withRoot(parseMountinfo(text))
      .map((mount) => ({ mount, turn: turnOf(mount) }))
      .sort((a, b) => a.turn - b.turn)
      .map(({ mount }) => mount);
    const used = this.view.mounts.filter((mount) => this.naming.has(siteOf(mount)));
    const present = new Set(mounts.map((mount) => mount.mountPoint));
    this.vacated = [...new Set([...this.vacated, ...used.map((mount) => mount.mountPoint)])]
      .filter((mountPoint) => !present.has(mountPoint))
      .slice(-MAX_VACATED);
    this.noted = new Set();
    this.view = new View(mounts);
    return true;
  }
}
