import type { Mount, Volumes } from '../../mounts/volumes.js';
import { Recent } from '../../../base/recent.js';
import { diskNamed } from './block-device.js';
import { Device } from './device.js';
import type { PrefetchLimits } from '../limits.js';
import { type Storage, storageOf } from './storage.js';

const MAX_DEVICES = 64;

/** Finds the device for a mount. */
export class Devices {
  /** Least recently mounted or used first. */
  readonly byName = new Map<string, Device>();
  private readonly storages = new WeakMap<Mount, Storage>();
  private readonly disks = new Recent<number, string | undefined>(MAX_DEVICES);

  constructor(
    private readonly volumes: Volumes,
    private readonly limits: () => PrefetchLimits,
    private readonly describe: typeof storageOf = storageOf,
  ) {}

  storageOf(mount: Mount): Storage {
    let storage = this.storages.get(mount);
    if (!storage) this.storages.set(mount, (storage = this.describe(mount, this.volumes)));
    return storage;
  }

  nameOf(kernelDevice: number): string | undefined {
    const mount = this.volumes.mountOf?.(kernelDevice);
    if (mount) return this.storageOf(mount).name;
    if (!this.disks.has(kernelDevice)) this.disks.set(kernelDevice, diskNamed(kernelDevice));
    return this.disks.get(kernelDevice);
  }

  /** Undefined if there are too many, all of them at work. */
  deviceFor(mount: Mount): Device | undefined {
    const storage = this.storageOf(mount);
    let device = this.byName.get(storage.name);
    if (device?.mount === mount) return device;
    if (!device && this.byName.size >= MAX_DEVICES && !this.dropOne()) return undefined;
    device ??= new Device(storage, mount, this.limits);
    device.mount = mount;
    device.storage = storage;
    this.byName.delete(storage.name);
    this.byName.set(storage.name, device);
    return device;
  }

  private dropOne(): boolean {
    const spare = [...this.byName.values()].find((device) => device.isIdle && !device.reader?.alive);
    return spare !== undefined && this.byName.delete(spare.storage.name);
  }
}
