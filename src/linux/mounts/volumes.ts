import type { BytePath } from '../../base/path.js';

export interface Mount {
  /** The first column of mountinfo. */
  readonly id: number;
  /** `major:minor` of the superblock. */
  readonly device: string;
  /** The same as the kernel's `s_dev`. */
  readonly kernelDevice: number;
  /** The directory or file of the file system that appears at `mountPoint`. */
  readonly root: BytePath;
  readonly type: string;
  readonly source: string;
  readonly mountPoint: BytePath;
  /** The superblock's options, as mountinfo gives them. */
  readonly options: string;
}

/** Where to open a file: `path`, resolved as if `root` were the root directory. */
export interface Location {
  /** `/`, or `/proc/PID/root` for a mount that the daemon cannot otherwise reach. */
  readonly root: string;
  readonly path: BytePath;
  /** The mount on which `path` must end up. */
  readonly mount: Mount;
}

/**
 * Translates between the kernel's view of a file and the name that the model knows it by. That name is
 * the path in the daemon's own view or, for a container's private file system, `@VOLUME/path`.
 * Neither method touches the file system in question, so a hung mount cannot block them.
 */
export interface Volumes {
  /** `device` is the kernel's `s_dev`; `pathInFileSystem` starts at the superblock's root. */
  name(device: number, pathInFileSystem: BytePath, pid: number): BytePath | undefined;
  /** The name of the relative path `rest`, walked from a directory through the mounts that `pid` sees. */
  nameFrom(
    device: number,
    directoryInFileSystem: BytePath,
    rest: BytePath,
    pid: number,
  ): BytePath | undefined;
  /**
   * Undefined if nothing that holds the file is mounted now. `pid` may be 0. For a process in a container the answer
   * lies inside that container, or there is none. `container` is the process with which that began, if it is known.
   */
  locate(path: BytePath, pid: number, container?: number): Location | undefined;
  /** If the process itself is why `name` or `locate` had no answer for it, that reason in a few words. */
  whyHidden?(pid: number): string | undefined;
  /** A mount of the file system that has this number in the kernel, if one is known. */
  mountOf?(device: number): Mount | undefined;
  /** The mount that holds a layer of an overlay, which its engine has named by a path of the host. */
  layerMount?(directory: BytePath): Mount | undefined;
  /**
   * Undefined unless the device, which is the root of `pid`, is a container's. Equal hashes of `layers` mean equal
   * images on one machine, and nothing beyond.
   */
  containerAt?(device: number, pid: number): { layers: number | undefined } | undefined;
  /** The device of the process's root, if that is a container's. UNKNOWN if the process has gone. */
  containerRootOf?(pid: number): number | undefined;
  /**
   * Rises when an answer given since its last rise may have become wrong, and not for mounts that no answer
   * depended on. Reading it begins a batch: until the caller returns to the event loop,
   * answers rest on this look at the process's own mounts.
   */
  generation(): number;
}
