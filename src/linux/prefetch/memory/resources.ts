import { readFileSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { freemem, totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { parseMountinfo } from '../../mounts/mountinfo.js';
import { isUnder } from '../../../base/path.js';
import type { Battery, Memory, Pressure } from './guards.js';

const CGROUP_FILES = {
  1: { limits: ['memory.limit_in_bytes'], usage: 'memory.usage_in_bytes', inactive: 'total_inactive_file' },
  2: { limits: ['memory.max', 'memory.high'], usage: 'memory.current', inactive: 'inactive_file' },
};

const MACHINE_PRESSURE = '/proc/pressure/memory';

function field(text: string, name: string): number {
  return Number(new RegExp(`^${name}:? +(\\d+)`, 'm').exec(text)?.[1]);
}

function parsePressure(text: string): Pressure | undefined {
  const match = /^some avg10=([\d.]+) avg60=([\d.]+)/.exec(text);
  return match ? { avg10: Number(match[1]), avg60: Number(match[2]) } : undefined;
}

/** Reads the state of memory and power from /proc and /sys below `root`. */
export class Resources {
  private membership: string | undefined;
  private cgroups: { version: 1 | 2; directories: string[] } = { version: 2, directories: [] };

  constructor(private readonly root = '/') {}

  memory(): { memory: Memory; pressure: Pressure } {
    let memory = this.wholeMemory();
    let pressureFile = MACHINE_PRESSURE;
    const machineBytes = memory.totalBytes;
    const { version, directories } = this.ownCgroups();
    const files = CGROUP_FILES[version];
    for (const directory of directories) {
      // "max", and a file that is not there, are no limit.
      const limits = files.limits.map((name) => parseInt(this.read(`${directory}/${name}`)));
      const totalBytes = Math.min(...limits.filter((limit) => limit >= 0));
      if (totalBytes >= machineBytes) continue;
      const freeBytes = Math.max(0, totalBytes - Number(this.read(`${directory}/${files.usage}`)));
      const spareBytes = freeBytes + (field(this.read(`${directory}/memory.stat`), files.inactive) || 0);
      if (spareBytes >= memory.spareBytes) continue;
      memory = { totalBytes, freeBytes: Math.min(freeBytes, memory.freeBytes), spareBytes };
      if (version === 2) pressureFile = `${directory}/memory.pressure`;
    }
    return { memory, pressure: parsePressure(this.read(pressureFile)) ?? { avg10: 0, avg60: 0 } };
  }

  /** False on a kernel whose PSI is absent or turned off, where pressure always reads as none. */
  tellsPressure(): boolean {
    return parsePressure(this.read(MACHINE_PRESSURE)) !== undefined;
  }

  /** Asynchronous, because the firmware can take a tenth of a second to answer. */
  async battery(): Promise<Battery | undefined> {
    const supplies = join(this.root, 'sys/class/power_supply');
    const batteries: Battery[] = [];
    for (const name of await readdir(supplies).catch(() => [])) {
      const facts = await readFile(join(supplies, name, 'uevent'), 'latin1').catch(() => '');
      const percent = /^POWER_SUPPLY_CAPACITY=(\d+)/m.exec(facts)?.[1];
      // A scope of Device is the battery of a mouse or headset.
      if (percent === undefined || facts.includes('POWER_SUPPLY_SCOPE=Device')) continue;
      batteries.push({
        percent: Number(percent),
        discharging: facts.includes('POWER_SUPPLY_STATUS=Discharging'),
      });
    }
    if (batteries.length === 0) return undefined;
    return {
      percent: batteries.reduce((sum, { percent }) => sum + percent, 0) / batteries.length,
      discharging: batteries.some(({ discharging }) => discharging),
    };
  }

  private wholeMemory(): Memory {
    const meminfo = this.read('/proc/meminfo');
    if (!meminfo) return { totalBytes: totalmem(), freeBytes: freemem(), spareBytes: freemem() };
    const bytes = (name: string) => field(meminfo, name) * 1024;
    const freeBytes = bytes('MemFree');
    const spareBytes = Math.min(bytes('MemAvailable'), freeBytes + bytes('Inactive\\(file\\)'));
    return { totalBytes: bytes('MemTotal'), freeBytes, spareBytes };
  }

  /** Our memory cgroup and those above it. A process can be moved at any time. */
  private ownCgroups(): Resources['cgroups'] {
    const membership = this.read('/proc/self/cgroup');
    if (membership === this.membership) return this.cgroups;
    this.membership = membership;
    const legacy = /^\d+:(?:[^:]*,)?memory(?:,[^:]*)?:(.*)$/m.exec(membership)?.[1];
    const path = legacy ?? /^0::(.*)$/m.exec(membership)?.[1] ?? '/';
    const mount = parseMountinfo(this.read('/proc/self/mountinfo')).findLast(
      ({ type, options, root }) =>
        isUnder(path, root) &&
        (legacy ? type === 'cgroup' && options.split(',').includes('memory') : type === 'cgroup2'),
    );
    const directories: string[] = [];
    if (mount) {
      let directory = join(mount.mountPoint, path.slice(mount.root.length), '.');
      for (; directory.length > mount.mountPoint.length; directory = dirname(directory))
        directories.push(directory);
      directories.push(mount.mountPoint);
    }
    return (this.cgroups = { version: legacy ? 1 : 2, directories });
  }

  private read(path: string): string {
    try {
      return readFileSync(Buffer.from(join(this.root, path), 'latin1'), 'latin1');
    } catch {
      // Not every kernel has PSI, nor every cgroup a limit.
      return '';
    }
  }
}
