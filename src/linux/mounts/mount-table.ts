import { posix } from 'node:path';
import { UNKNOWN } from '../../base/events.js';
import { type BytePath, insideRoot, isInVolume, movePath, rootOf } from '../../base/path.js';
import { ContainerNames } from './container-names.js';
import { isAtContainerPlace, layersHash } from './engine-layouts.js';
import { hasStorage, type MountEntry } from './mountinfo.js';
import { type MountChange, OwnMounts } from './own-mounts.js';
import { PathFilter } from './path-filter.js';
import { namespaceOf, type Observer, Processes } from './processes.js';
import { Recent } from '../../base/recent.js';
import type { View } from './view.js';
import { volumeName } from './volume-name.js';
import type { Location, Mount, Volumes } from './volumes.js';

const MAX_GUESTS = 1024;
/** How often `generation` looks for containers that have ended. */
const SWEEP_MS = 250;
/** How long after a container's end its events may still be on their way. */
const GRACE_MS = 5000;
/** A search of all processes may take up this share of the time. */
const SURVEY_SHARE = 0.01;

/** A device as a container knows it. */
interface Guest {
  readonly mount: MountEntry;
  readonly volume: string;
  /** A long-lived process that has it mounted. */
  readonly witness: Omit<Observer, 'view'>;
  /** When the witness was found gone. From then on the device number may be given to another mount. */
  endedMs?: number;
}

const sameSuperblock = (a: MountEntry, b: MountEntry) =>
  a.type === b.type && a.source === b.source && (a.type !== 'overlay' || a.options === b.options);

/** Where a view, which starts at `root`, has a file of the file system behind `holder`. */
function locateIn(view: View, root: string, holder: MountEntry | undefined, inside: BytePath) {
  const path = holder && view.find(holder.kernelDevice, inside)?.path;
  const mount = path && view.mountAt(path);
  return mount ? { root, path, mount } : undefined;
}

/** `Volumes` from mountinfo alone. docs/containers.md gives the rules for names. */
export class MountTable implements Volumes {
  readonly containers = new ContainerNames();
  private readonly own: OwnMounts;
  private readonly processes: Processes;
  private readonly guests = new Recent<number, Guest>(MAX_GUESTS);
  /** By the device of a container's root: the hash of its image's layers. */
  private readonly images = new Recent<number, number | undefined>(MAX_GUESTS);
  private changes = 0;
  /** The names that were given or asked about since `changes` last rose. */
  private readonly answered = new PathFilter();
  /** When the current batch of events began. Mounts read since then are no older than any of its events. */
  private batchMs = -Infinity;
  /** True until the code that last asked for the generation returns to the event loop. */
  private inBatch = false;
  private sweptMs = -Infinity;
  private nextSurveyMs = -Infinity;

  /** Without `follows`, this process's own mounts are read once, which spares a short life the loading of koffi. */
  constructor(
    private readonly now: () => number = () => performance.now(),
    private readonly follows = true,
  ) {
    this.own = new OwnMounts(now);
    this.processes = new Processes(now);
  }

  name(device: number, pathInFileSystem: BytePath, pid: number): BytePath | undefined {
    // Any other device's number may have passed to another file system.
    this.look({ exact: device !== this.own.view.root?.kernelDevice });
    const mount = this.own.view.firstMountOf(device);
    if (mount && !hasStorage(mount)) return undefined;
    const name =
      mount && this.isContainerRoot(mount, pid)
        ? movePath(pathInFileSystem, '/', volumeName(mount))
        : (this.own.pathOf(device, pathInFileSystem) ?? this.guestName(device, pathInFileSystem, pid, mount));
    if (name) this.answered.add(name);
    return name;
  }

  nameFrom(device: number, directory: BytePath, rest: BytePath, pid: number): BytePath | undefined {
    this.look({ exact: device !== this.own.view.root?.kernelDevice });
    // Reading its mounts for every batch would be a tenth of the work, and an old reading costs one lookup's replay.
    const view = this.processes.observer(pid)?.view ?? this.own.view;
    const start = view.find(device, directory);
    if (!start) {
      // The process has gone, and its mounts with it.
      const [, volume, inside] = /^(@[^/]*)?(.*)$/s.exec(this.name(device, directory, pid) ?? '') ?? [];
      return volume ? movePath(posix.resolve(inside || '/', rest), '/', volume) : undefined;
    }
    const path = posix.resolve(start.path, rest);
    const mount = view.mountAt(path);
    if (!mount || !hasStorage(mount)) return undefined;
    return this.name(mount.kernelDevice, movePath(path, mount.mountPoint, mount.root), pid);
  }

  locate(path: BytePath, pid: number, container?: number): Location | undefined {
    // The reader checks the mount that it ends on, so an old answer can only cost a prefetch.
    const { view } = this.own;
    const before = isInVolume(path) ? undefined : view.mountAt(path);
    this.look({ exact: before === undefined || before !== view.root });
    this.answered.add(path);
    // A container's first process usually outlives the others, and one reading of its mounts serves them all.
    const first = container === undefined ? undefined : this.processes.withRoot(container);
    const found = first && this.locateFor(first, path);
    if (found) return found;
    const asker = pid === 0 ? undefined : this.processes.withRoot(pid);
    if (asker && (first || !this.sharesOurRoot(asker))) return this.locateFor(asker, path);
    // Once a container has ended, nothing tells what it could reach.
    const isOnHost = (process: number) => this.processes.isOnHost(process);
    if (container !== undefined && !asker && ![pid, container].some(isOnHost)) return undefined;
    if (isInVolume(path)) return this.locateInVolume(path, asker);
    return this.locateOnHost(path, view === this.own.view ? before : undefined);
  }

  whyHidden(pid: number): string | undefined {
    return this.processes.whyHidden(pid);
  }

  mountOf(device: number): MountEntry | undefined {
    return this.own.view.firstMountOf(device) ?? this.guests.get(device)?.mount;
  }

  layerMount(directory: BytePath): Mount | undefined {
    // A daemon in a pod has none of its node's mounts.
    const node = this.own.view.root?.type === 'overlay' ? this.processes.viewOfInit() : undefined;
    return node ? node.mountAt(directory) : this.locate(directory, 0)?.mount;
  }

  containerAt(device: number, pid: number): { layers: number | undefined } | undefined {
    if (!this.mayBeContainerRoot(device)) return undefined;
    const root = this.mountOf(device);
    if (root && !this.containers.has(root)) {
      const observer = this.processes.observer(pid, this.batchMs);
      const inside = observer?.view.mounts ?? [];
      this.containers.note(root, inside);
      this.images.set(device, layersHash(root, inside));
      // Its last events may come after its engine has unmounted it.
      if (observer?.view.root?.kernelDevice === device) this.admit(observer.view.root, observer);
    }
    return { layers: root && this.images.get(device) };
  }

  containerRootOf(pid: number): number | undefined {
    if (this.processes.isOnHost(pid)) return undefined;
    const device = this.processes.withRoot(pid)?.view.root?.kernelDevice;
    return device === undefined ? UNKNOWN : this.mayBeContainerRoot(device) ? device : undefined;
  }

  generation(): number {
    if (this.follows && this.inBatch) this.own.poll();
    this.look({ exact: false });
    this.batchMs = this.now();
    if (!this.inBatch) queueMicrotask(() => (this.inBatch = false));
    this.inBatch = true;
    if (this.guests.size > 0 && this.batchMs - this.sweptMs >= SWEEP_MS) this.sweep();
    return this.changes;
  }

  /** The names under which a model may know one of this process's own paths, the likeliest first. */
  namesOf(path: BytePath): BytePath[] {
    this.look({ exact: true });
    const mount = this.own.view.mountAt(path);
    if (!mount) return [path];
    const inside = movePath(path, mount.mountPoint, mount.root);
    const preferred = this.name(mount.kernelDevice, inside, 0) ?? path;
    // A model learned on the host knows the files of this container by its volume.
    return [...new Set([preferred, path, movePath(inside, '/', volumeName(mount))])];
  }

  close(): void {
    this.own.close();
  }

  /** Unless the answer has to be `exact`, a change may wait until reading the mounts is affordable again. */
  private look({ exact }: { exact: boolean }): void {
    // A batch names hundreds of files, and a system call for each would be a tenth of the daemon's work.
    if (this.follows && !this.inBatch) this.own.poll();
    const { view } = this.own;
    const change = exact || this.own.isAffordable ? this.own.refresh() : undefined;
    if (change && this.takeChange(change, view)) this.rise();
  }

  /** Whether the change touches an earlier answer. */
  private takeChange({ added, removed, renames }: MountChange, before: View): boolean {
    let touchesGuest = false;
    for (const mount of added) {
      const guest = this.guests.get(mount.kernelDevice);
      if (!guest) continue;
      const isAnother = !sameSuperblock(mount, guest.mount);
      if (isAnother) this.guests.delete(mount.kernelDevice);
      touchesGuest ||= isAnother || !before.firstMountOf(mount.kernelDevice);
    }
    const isAnswered = (mount: MountEntry) =>
      this.answered.reaches(mount.mountPoint) || this.answered.reaches(volumeName(mount));
    return renames || touchesGuest || added.some(isAnswered) || removed.some(isAnswered);
  }

  private rise(): void {
    this.changes++;
    this.answered.clear();
  }

  private sweep(): void {
    this.sweptMs = this.now();
    for (const [device, guest] of this.guests) {
      if (guest.endedMs === undefined) {
        if (namespaceOf(guest.witness.pid) === guest.witness.namespace) continue;
        guest.endedMs = this.sweptMs;
        this.rise();
      } else if (this.sweptMs - guest.endedMs > GRACE_MS && !this.own.view.firstMountOf(device)) {
        this.guests.delete(device);
      }
    }
  }

  /** A chroot to one of the host's own file systems is no container. */
  private mayBeContainerRoot(device: number): boolean {
    const { view } = this.own;
    return device !== view.root?.kernelDevice && (view.firstMountOf(device)?.type ?? 'overlay') === 'overlay';
  }

  /** Whether a mount of the daemon's is an overlay that some container has as its root. */
  private isContainerRoot(mount: MountEntry, pid: number): boolean {
    const device = mount.kernelDevice;
    if (mount.type !== 'overlay' || device === this.own.view.root?.kernelDevice) return false;
    if (isAtContainerPlace(mount) || this.guests.get(device)?.mount.mountPoint === '/') return true;
    const observer = this.processes.observer(pid, this.batchMs);
    if (observer?.view.root?.kernelDevice !== device) return false;
    this.admit(observer.view.root, observer);
    // The runtime may have opened files here before it entered, and they were named by the host's path.
    this.rise();
    return true;
  }

  private guestName(device: number, inside: BytePath, pid: number, own?: MountEntry): BytePath | undefined {
    const observer = this.observerOf(device, pid, !own);
    const mount = observer?.view.firstMountOf(device);
    if (observer && mount) {
      if (hasStorage(mount)) this.admit(mount, observer);
      else this.guests.delete(device);
      if (!observer.view.find(device, inside)) return undefined;
    }
    // With nobody left to ask, the device is taken to be what it last was.
    const guest = this.guests.get(device);
    return guest && movePath(inside, '/', guest.volume);
  }

  /** A living process that has the device mounted: `pid` itself, if possible. */
  private observerOf(device: number, pid: number, mayLookEverywhere: boolean): Observer | undefined {
    const hasDevice = (observer?: Observer) => observer?.view.firstMountOf(device) !== undefined;
    const asker = this.processes.observer(pid, this.batchMs);
    if (hasDevice(asker)) return asker;
    const guest = this.guests.get(device);
    const witness = guest && this.processes.observer(guest.witness.pid, this.batchMs);
    if (hasDevice(witness)) return witness;
    // After a chroot to a plain directory, only those who stayed outside can list the mount.
    const elders = asker ? this.processes.elders(asker).map((elder) => this.processes.observer(elder)) : [];
    return elders.find(hasDevice) ?? (mayLookEverywhere ? this.survey(hasDevice) : undefined);
  }

  private survey(suits: (observer: Observer) => boolean): Observer | undefined {
    const startMs = this.now();
    if (startMs < this.nextSurveyMs) return undefined;
    const observer = this.processes.survey(suits);
    this.nextSurveyMs = startMs + (this.now() - startMs) / SURVEY_SHARE;
    return observer;
  }

  /** Records that `observer` has `mount`, unless what is on record about the device still holds. */
  private admit(mount: MountEntry, observer: Observer): void {
    const device = mount.kernelDevice;
    const known = this.guests.get(device);
    const volume = volumeName(mount);
    if (known && known.endedMs === undefined) {
      const witnessed = this.processes.observer(known.witness.pid, this.batchMs)?.view.firstMountOf(device);
      // Two containers may put one device in different places; the first keeps the right to name it.
      if (witnessed?.mountPoint === known.mount.mountPoint && volumeName(witnessed) === known.volume) return;
    }
    // What was cached under this name in another container need not be in this one.
    if (known ? known.volume !== volume : this.answered.reaches(volume)) this.rise();
    const witness = this.processes
      .elders(observer)
      .map((elder) => this.processes.observer(elder, this.batchMs))
      .find((elder) => elder?.view.firstMountOf(device)?.mountPoint === mount.mountPoint);
    const { pid, namespace } = witness ?? observer;
    // A copy, because the mount's strings are slices that keep a whole listing in memory.
    this.guests.set(device, { mount: structuredClone(mount), volume, witness: { pid, namespace } });
  }

  /** A sandbox, such as a service's, has mounts of its own around the same root. */
  private sharesOurRoot({ view: { root } }: Observer): boolean {
    const ours = this.own.view.root;
    return root?.kernelDevice === ours?.kernelDevice && root?.root === ours?.root;
  }

  private locateOnHost(path: BytePath, mount = this.own.view.mountAt(path)) {
    if (!mount || !hasStorage(mount) || this.own.isVacated(path, mount)) return undefined;
    return { root: '/', path, mount };
  }

  /** Through the observer's root alone. A file of the host is found only if it is mounted in there. */
  private locateFor(observer: Observer, name: BytePath): Location | undefined {
    const root = `/proc/${observer.pid}/root`;
    if (!isInVolume(name)) {
      const mount = this.locateOnHost(name)?.mount;
      return mount && locateIn(observer.view, root, mount, movePath(name, mount.mountPoint, mount.root));
    }
    const volume = rootOf(name);
    // A runtime sets up its mounts moments before the first open, so a reading that lacks them is renewed.
    const view = this.holderOf(volume, observer.view)
      ? observer.view
      : this.processes.observer(observer.pid, this.batchMs)?.view;
    return view && locateIn(view, root, this.holderOf(volume, view), insideRoot(name));
  }

  /** For the host, which may reach any container. */
  private locateInVolume(name: BytePath, asker: Observer | undefined): Location | undefined {
    const volume = rootOf(name);
    const { view } = this.own;
    const near =
      (asker && this.locateFor(asker, name)) ??
      locateIn(view, '/', this.holderOf(volume, view), insideRoot(name));
    if (near?.root === '/') this.answered.add(near.path);
    if (near) return near;
    for (const guest of this.guests.values()) {
      if (guest.volume !== volume || guest.endedMs !== undefined) continue;
      const witness = this.processes.observer(guest.witness.pid);
      const found = witness && this.locateFor(witness, name);
      if (found) return found;
    }
    return undefined;
  }

  private holderOf(volume: string, view: View): MountEntry | undefined {
    const holds = (mount: MountEntry) => {
      if (!hasStorage(mount)) return false;
      const guest = this.guests.get(mount.kernelDevice);
      if (guest?.volume === volume && sameSuperblock(mount, guest.mount)) return true;
      if (volumeName(mount) !== volume) return false;
      // The host's own disk at the same place is not the container's.
      return mount.type === 'overlay' || !this.own.view.find(mount.kernelDevice, mount.root);
    };
    return view.root && holds(view.root) ? view.root : view.mounts.find(holds);
  }
}
