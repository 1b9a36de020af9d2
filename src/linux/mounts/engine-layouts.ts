// What the mounts that an engine has made say of a container and its image.
import { lowerLayers, NAMELESS_LAYER } from './layers.js';
import { type MountEntry, optionValues } from './mountinfo.js';
import { digest } from './volume-name.js';

/** Docker's own store of images. */
const DOCKER_CHANGES = /\/overlay2\/[0-9a-f]{64}\/diff$/;
/** Where Docker mounts a root whose layers containerd keeps. */
const DOCKER_ROOT = /\/rootfs\/[\w.-]+\/[0-9a-f]{64}$/;
const DOCKER_FILE = /\/containers\/[0-9a-f]{64}\/(?:hostname|hosts|resolv\.conf)$/;
const OTHER_ROOT = /\/[0-9a-f]{64}\/(merged|rootfs)$|\/io\.containerd\.runtime\.[^/]+\/.+\/rootfs$/;
/** Kubernetes mounts this file into each container, and names its directory after the container. */
export const TERMINATION_LOG = /\/pods\/[^/]+\/containers\/([\w.-]{1,63})\/[0-9a-f]+$/;

/** Whether a container runtime chose the mount point, so that it will never be used again. */
export function isAtContainerPlace({ mountPoint }: MountEntry): boolean {
  return DOCKER_ROOT.test(mountPoint) || OTHER_ROOT.test(mountPoint);
}

/** What `pattern` captures in the path of the first of a container's mounted files that matches it. */
export function findInMounted(inside: readonly MountEntry[], pattern: RegExp): string | undefined {
  return inside.map((mount) => pattern.exec(mount.root)?.[1]).find(Boolean);
}

function isDockers(root: MountEntry, inside: readonly MountEntry[]): boolean {
  return (
    DOCKER_CHANGES.test(optionValues(root, 'upperdir')[0] ?? '') ||
    DOCKER_ROOT.test(root.mountPoint) ||
    inside.some((mount) => DOCKER_FILE.test(mount.root))
  );
}

/** 32 bits from all the layers of a container's image, which tell apart images that share a volume's name. */
export function layersHash(root: MountEntry, inside: readonly MountEntry[]): number | undefined {
  if (root.type !== 'overlay') return undefined;
  // Docker's top layer is made for each container.
  const parts = lowerLayers(root).slice(isDockers(root, inside) ? 1 : 0);
  // The container's name in its pod is then the best sign of its image that is left.
  if (parts.includes(NAMELESS_LAYER)) parts.push(findInMounted(inside, TERMINATION_LOG) ?? '');
  return parseInt(digest(parts.join('\0')).slice(-8), 16);
}
