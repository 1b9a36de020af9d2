import { type MountEntry, optionValues } from './mountinfo.js';

/** 64-bit FNV-1a. Models hold these names, so the function can never change. */
function digest(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (let i = 0; i < text.length; i++)
    hash = BigInt.asUintN(64, (hash ^ BigInt(text.charCodeAt(i))) * 0x100000001b3n);
  return hash.toString(16).padStart(16, '0').slice(0, 12);
}

/** The lower layers of an overlay, top first, whether they were given in one option or one by one. */
function lowerLayers(mount: MountEntry): string[] {
  const joined = optionValues(mount, 'lowerdir').flatMap((list) => list.match(/(?:\\.|[^:\\])+/gs) ?? []);
  return [...joined.map((layer) => layer.replace(/\\(.)/gs, '$1')), ...optionValues(mount, 'lowerdir+')];
}

function identity(mount: MountEntry): string[] {
  const layers = mount.type === 'overlay' ? lowerLayers(mount) : [];
  // Like a path on the host, any other mount is known by where it is put: device names do not last.
  if (layers.length === 0) return [mount.root, mount.mountPoint];
  // Docker adds a layer of its own for each container, and mountinfo cannot tell it from the image's. Images
  // that differ only in their last layer thus share a name, but each process is served from its own mount.
  return layers.length > 1 ? layers.slice(1) : layers;
}

const names = new WeakMap<MountEntry, string>();

/** `@TYPE-HASH`: the same for the next container that is started in the same way. */
export function volumeName(mount: MountEntry): string {
  let name = names.get(mount);
  if (name === undefined) {
    name = `@${mount.type.replace(/[^\w.]/g, '_').slice(0, 32)}-${digest(identity(mount).join('\0'))}`;
    names.set(mount, name);
  }
  return name;
}

/** Whether a container runtime chose the mount point, so that it will never be used again. */
export function isAtContainerPlace(mount: MountEntry): boolean {
  return /\/[0-9a-f]{64}\/(merged|rootfs)$|\/io\.containerd\.runtime\.[^/]+\/.+\/rootfs$/.test(
    mount.mountPoint,
  );
}
