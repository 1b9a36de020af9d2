import { lowerLayers } from './layers.js';
import type { MountEntry } from './mountinfo.js';

/** The top 48 bits of 64-bit FNV-1a. Models hold these names, so the function can never change. */
export function digest(text: string): string {
  let [high, low] = [0xcbf29ce4, 0x84222325];
  for (let i = 0; i < text.length; i++) {
    // The prime is 2^40 + 0x1b3. BigInt would take 0.3 ms over the options of one container.
    const mixed = (low ^ text.charCodeAt(i)) >>> 0;
    const product = mixed * 0x1b3;
    high = (high * 0x1b3 + Math.floor(product / 2 ** 32) + (mixed << 8)) >>> 0;
    low = product >>> 0;
  }
  return (high * 2 ** 16 + (low >>> 16)).toString(16).padStart(12, '0');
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
