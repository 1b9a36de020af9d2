import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Mount } from '../../mounts/volumes.js';
import { pathToBuffer } from '../../../base/path.js';

/** These call themselves rotational by default, and have no motor to stop. */
const VIRTUAL = /^(vd|xvd|loop|nbd|rbd|zram|ublk)/;
/** So do the SCSI and ATA disks of hypervisors and clouds. One that is passed through keeps its maker's name. */
const VIRTUAL_MAKE = /qemu|vbox|vmware|virtual|vdisk|persistentdisk|volume|bhyve|xen|lio-org/i;

export interface BlockDevice {
  readonly name: string;
  /** The most that one call reads ahead; the kernel drops the rest and reports success. */
  readonly readaheadCapBytes: number;
  readonly spins: boolean;
  /** Its `stat` file in sysfs. */
  readonly statPath: string;
}

export interface DiskActivity {
  /** Reads and writes so far, everyone's. */
  readonly completed: number;
  readonly inFlight: number;
}

const numberIn = (path: string) => Number(readFileSync(path, 'latin1'));
const wholeDisk = (directory: string) =>
  existsSync(`${directory}/partition`) ? dirname(directory) : directory;

function makeOf(disk: string): string {
  const paths = ['vendor', 'model'].map((name) => `${disk}/device/${name}`).filter(existsSync);
  return paths.map((path) => readFileSync(path, 'latin1')).join('');
}

/** `disk` is its directory in sysfs. */
export function spins(disk: string): boolean {
  const members = existsSync(`${disk}/slaves`) ? readdirSync(`${disk}/slaves`) : [];
  if (members.length > 0)
    return members.some((name) => spins(wholeDisk(realpathSync(`${disk}/slaves/${name}`))));
  if (VIRTUAL.test(basename(disk)) || numberIn(`${disk}/queue/rotational`) !== 1) return false;
  return !VIRTUAL_MAKE.test(makeOf(disk));
}

function sysfsPath(mount: Mount): string {
  if (!mount.device.startsWith('0:')) return `/sys/dev/block/${mount.device}`;
  // btrfs has a device number of its own making. A sandboxed service sees no disks in /dev.
  const byName = `/sys/class/block/${basename(mount.source)}`;
  if (existsSync(byName)) return byName;
  const { rdev } = statSync(pathToBuffer(mount.source), { bigint: true });
  return `/sys/dev/block/${(rdev >> 8n) & 0xfffn}:${(rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)}`;
}

/** The whole disk behind a mount: its partitions share one queue. */
export function blockDeviceOf(mount: Mount): BlockDevice | undefined {
  if (mount.device.startsWith('0:') && mount.type !== 'btrfs') return undefined;
  try {
    const disk = wholeDisk(realpathSync(sysfsPath(mount)));
    const capKiB = Math.max(
      numberIn(`${disk}/queue/read_ahead_kb`),
      numberIn(`${disk}/queue/max_sectors_kb`),
    );
    return {
      name: basename(disk),
      readaheadCapBytes: capKiB * 1024,
      spins: spins(disk),
      statPath: `${disk}/stat`,
    };
  } catch {
    // No sysfs, or the disk has just gone: it is then paced like a mount without one.
    return undefined;
  }
}

/** The name of the whole disk that has, or whose partition has, this number in the kernel. */
export function diskNamed(kernelDevice: number): string | undefined {
  const path = `/sys/dev/block/${kernelDevice >>> 20}:${kernelDevice & 0xfffff}`;
  try {
    return basename(wholeDisk(realpathSync(path)));
  } catch {
    return undefined;
  }
}

export function activityOf(device: BlockDevice): DiskActivity | undefined {
  try {
    const fields = readFileSync(device.statPath, 'latin1').trim().split(/\s+/).map(Number);
    return { completed: fields[0] + fields[4], inFlight: fields[8] };
  } catch {
    return undefined;
  }
}
