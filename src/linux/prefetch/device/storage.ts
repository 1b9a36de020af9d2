import { dirname } from 'node:path';
import { layerDirectories } from '../../mounts/layers.js';
import { optionValues } from '../../mounts/mountinfo.js';
import type { Mount, Volumes } from '../../mounts/volumes.js';
import { type BlockDevice, blockDeviceOf } from './block-device.js';
import { DAX } from '../reader/orders.js';

const SERVED =
  /^(fuse|nfs|cifs$|smb3$|ceph$|9p$|afs$|virtiofs$|lustre$|gpfs$|beegfs$|orangefs$|pvfs2$|coda$|vboxsf$|gfs2$|ocfs2$)/;
/** Types whose files are known to own their pages, so that cachestat tells the truth. */
const OWN_PAGES = /^(ext[234]|xfs|btrfs|f2fs|squashfs|vfat|exfat)$/;
const DEFAULT_READAHEAD_BYTES = 128 * 1024;
/** The default for eStargz's chunks and SOCI's spans. */
const FUSE_BLOCK_BYTES = 4 * 1024 ** 2;
/** The kernel stacks file systems no deeper. */
const MAX_STACKING = 2;

/** What lies behind a mount, as far as mountinfo and sysfs tell. Finding out never touches the mount. */
export interface Storage {
  /** Mounts with the same name compete for the same device. */
  readonly name: string;
  readonly block: BlockDevice | undefined;
  /** A server answers for it, and may never do so. */
  readonly served: boolean;
  /** Most servers let a name be cached for a second at best, so a replayed lookup only competes with the program's. */
  readonly keepsNames: boolean;
  readonly ownPages: boolean;
  readonly pieceBytes: number;
  /** Its server may fetch and unpack this much of a file for any read, and do so again for each that comes meanwhile. */
  readonly blockBytes: number | undefined;
  /** It is an overlay on FUSE, which is how engines mount an image whose layers are fetched as they are read. */
  readonly isLazyImage: boolean;
  /** Why prefetching cannot help here. */
  readonly useless: string | undefined;
}

function whyUseless(mount: Mount): string | undefined {
  if (mount.type === 'zfs') return 'ZFS keeps a cache of its own';
  if (mount.type === 'autofs') return 'behind an automount';
  if (/(^|,)dax(=always)?(,|$)/.test(mount.options)) return DAX;
  // FUSE refuses even root.
  const owner = optionValues(mount, 'user_id').at(0);
  const isShared = mount.options.split(',').includes('allow_other');
  if (mount.type.startsWith('fuse') && owner && !isShared && Number(owner) !== process.geteuid?.())
    return 'private to another user';
  return undefined;
}

/** The way to a local mount can lead through a server's directories. */
function isReachedThroughServer(mount: Mount, volumes: Volumes): boolean {
  for (let point = mount.mountPoint; point.length > 1;) {
    point = dirname(point);
    if (SERVED.test(volumes.locate(point, 0)?.mount.type ?? '')) return true;
  }
  return false;
}

/** The mounts under an overlay, its lower layers first. */
function layersOf(overlay: Mount, volumes: Volumes): Mount[] {
  const mounts = layerDirectories(overlay).map((path) => volumes.layerMount?.(path));
  return [...new Set(mounts)].filter((mount): mount is Mount => !!mount && mount.device !== overlay.device);
}

export function storageOf(mount: Mount, volumes: Volumes, depth = 0): Storage {
  if (mount.type === 'overlay' && depth < MAX_STACKING) {
    const layers = layersOf(mount, volumes).map((layer) => storageOf(layer, volumes, depth + 1));
    const slowest = layers.find((layer) => layer.served) ?? layers.at(0);
    if (slowest)
      return Object.assign(slowest, { ownPages: false, isLazyImage: slowest.blockBytes !== undefined });
  }
  const block = blockDeviceOf(mount);
  const served = SERVED.test(mount.type) || isReachedThroughServer(mount, volumes);
  const capBytes = served ? DEFAULT_READAHEAD_BYTES : (block?.readaheadCapBytes ?? DEFAULT_READAHEAD_BYTES);
  return {
    name: block && !served ? block.name : `${mount.type}:${mount.device}`,
    block,
    served,
    keepsNames: !SERVED.test(mount.type) || mount.type.startsWith('nfs'),
    ownPages: OWN_PAGES.test(mount.type),
    // A multiple of every page size.
    pieceBytes: Math.max(1, Math.floor(capBytes / 65_536)) * 65_536,
    blockBytes: mount.type.startsWith('fuse') ? FUSE_BLOCK_BYTES : undefined,
    isLazyImage: false,
    useless: whyUseless(mount),
  };
}
