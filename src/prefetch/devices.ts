import type { Mount, Volumes } from '../mounts/volumes.js';
import { Device } from './device.js';
import type { PrefetchLimits } from './limits.js';
import { RemoteReader } from './remote-reader.js';
import { type Storage, storageOf } from './storage.js';

const MAX_DEVICES = 64;
/** Each is a Node process of some 45 MB. Stuck ones count, so that they cannot pile up. */
const MAX_HELPERS = 4;

/** Finds the device for a mount, and the helper process for a device that needs one. */
export class Devices {
  /** Least recently mounted or used first. */
  readonly byName = new Map<string, Device>();
  private readonly storages = new WeakMap<Mount, Storage>();
  private helpers: RemoteReader[] = [];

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

  /** False if there is no room for another. */
  startHelper(device: Device, onReady: () => void): boolean {
    this.helpers = this.helpers.filter((helper) => helper.alive);
    if (this.helpers.length >= MAX_HELPERS) {
      const idle = [...this.byName.values()].find((other) => other.isIdle && other.helper?.usable)?.helper;
      if (!idle) return false;
      idle.stop();
      this.helpers = this.helpers.filter((helper) => helper !== idle);
    }
    const helper = new RemoteReader(this.limits().maxInFlight);
    this.helpers.push(helper);
    device.helper = helper;
    device.helperIsReady = false;
    device.progressMs = performance.now();
    void helper.ready.then(() => {
      if (device.helper === helper) device.helperIsReady = true;
      onReady();
    });
    return true;
  }

  private dropOne(): boolean {
    const spare = [...this.byName.values()].find((device) => device.isIdle && !device.helper?.alive);
    return spare !== undefined && this.byName.delete(spare.storage.name);
  }
}
