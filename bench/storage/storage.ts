import type { Launch } from '../system/launch.js';
import type { Argv } from '../system/processes.js';
import type { Sandbox } from '../system/sandbox.js';
import type { Layer } from './layers.js';

export const PROFILES = {
  cloud: { latencyUs: 2000, megabytesPerSecond: 250, channels: 32 },
  lazy: { latencyUs: 30_000, megabytesPerSecond: 250, channels: 64 },
  serial: { latencyUs: 4000, megabytesPerSecond: 100, channels: 1 },
  narrow: { latencyUs: 2000, megabytesPerSecond: 40, channels: 8 },
  /** For work that is not timed. */
  instant: { latencyUs: 0, megabytesPerSecond: 100_000, channels: 64 },
};

export type Profile = keyof typeof PROFILES;

/** What storage is to hold. */
export interface Contents {
  layers: Layer[];
  /** The command, if its layer were the root directory. A container image holds that too. */
  argv: string[];
}

/** Storage that is in use. */
export interface Disk {
  /** Leaves nothing of it cached, and touches no other cache. With `untimed` it need not be slow. */
  empty(untimed?: boolean): Promise<void>;
  /** Waits until nothing reads any more, and gives the bytes read since `empty`, or NaN if it cannot count them. */
  settle(): Promise<number>;
  close(): Promise<void>;
  /** The block device, if it is one with the layers at the sandbox's root. */
  device?: string;
  /** What takes the place of a workload's command. */
  launch?(): Launch;
  /** A command that becomes `argv` on the machine to which this storage belongs. */
  within?(argv: Argv): Argv;
}

export interface Storage {
  name: string;
  /** Where lessons are given, if not on `cloud`. */
  taughtOn?: Storage;
  /** Workloads run in a container there, which only a daemon can help. */
  holdsImage?: true;
  /** It is so fast that only a prefetcher's cost can be measured. */
  isFast?: true;
  open(sandbox: Sandbox, contents: Contents): Promise<Disk>;
}
