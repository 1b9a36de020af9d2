// What a container's user calls it. This comes from mountinfo alone: a file of an engine's would have to be found by
// a path that the container can influence.
import { type BytePath, movePath, rootOf } from '../../base/path.js';
import { findInMounted, TERMINATION_LOG } from './engine-layouts.js';
import type { MountEntry } from './mountinfo.js';
import { Recent } from '../../base/recent.js';
import { volumeName } from './volume-name.js';

const MAX_NAMES = 1024;

/** Where an engine keeps a file that it mounts into each container, the most telling first. */
const MOUNTED_FILES = [
  TERMINATION_LOG,
  // Docker, Podman and nerdctl. Their `ps` shows this much of the id.
  /containers\/(?:[^/]+\/)?([0-9a-f]{12})[0-9a-f]{52}\/(?:userdata\/)?(?:hostname|hosts|\.containerenv)$/,
];
/** containerd mounts a root under the name that its client chose. */
const TASK_ROOT =
  /\/io\.containerd\.runtime\.[^/]+\/[^/]+\/(?:([0-9a-f]{12})[0-9a-f]{52}|([\w.-]{1,76}))\/rootfs$/;

function nameFrom(root: MountEntry, inside: readonly MountEntry[]): string | undefined {
  for (const pattern of MOUNTED_FILES) {
    const name = findInMounted(inside, pattern);
    if (name) return name;
  }
  return TASK_ROOT.exec(root.mountPoint)?.slice(1).find(Boolean);
}

/** The names of recent containers, and the volumes that were their roots. */
export class ContainerNames {
  private readonly byVolume = new Recent<string, string>(MAX_NAMES);
  private readonly volumes = new Recent<string, string>(MAX_NAMES);
  /** By device. A root's options tell it from the last one with that number. */
  private readonly noted = new Recent<number, string>(MAX_NAMES);

  has(root: MountEntry): boolean {
    return this.noted.get(root.kernelDevice) === root.options;
  }

  note(root: MountEntry, inside: readonly MountEntry[]): void {
    // Copies, because these strings are slices that keep a whole listing in memory.
    this.noted.set(root.kernelDevice, structuredClone(root.options));
    const [name, volume] = [structuredClone(nameFrom(root, inside)), volumeName(root)];
    if (!name) return void this.byVolume.delete(volume);
    this.byVolume.set(volume, name);
    this.volumes.set(name, volume);
  }

  /** The latest container that had the file in its root. */
  of(path: BytePath): string | undefined {
    return this.byVolume.get(rootOf(path));
  }

  /** `@NAME/path` as the model knows it. Any other path stays as it is. */
  resolve(path: BytePath): BytePath {
    const volume = this.volumes.get(rootOf(path).slice(1));
    return volume ? movePath(path, rootOf(path), volume) : path;
  }
}
