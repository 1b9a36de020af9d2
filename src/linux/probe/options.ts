import type { Volumes } from '../mounts/volumes.js';
import type { StreamEvent } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import type { Attention } from './attention.js';

export type ProbeState = 'starting' | 'running' | 'degraded';

/** Whom to watch. Every condition given must hold; with none, the whole machine is watched. */
export interface Scope {
  /** Real user ids. */
  uids?: readonly number[];
  /** A cgroup v2 directory, or its path within the hierarchy. Its descendants are included. */
  cgroup?: string;
  /** Only the processes started through `Probe.launch`, and their descendants. */
  launchedOnly?: boolean;
  /** What these processes start from now on counts as launched too. */
  launchers?: readonly number[];
}

/** What the reads that events have led to are doing. `saturated` means that further ones could only queue. */
export type ReadLoad = 'idle' | 'reading' | 'saturated';

export interface SharedPaths {
  /** Gives an equal string that is kept anyway, so that the probe need not keep a copy. */
  shared(path: BytePath): BytePath;
}

export interface ProbeOptions extends Scope {
  volumes: Volumes;
  paths?: SharedPaths;
  /** Report each open, not only a program's first of each file. */
  repeats?: boolean;
  /** With it the probe sleeps when told to, and leaves out the misses of small files. Without, it is always awake. */
  attention?: Attention;
  /** Report every touch and every lookup of the watched processes, cached or not. */
  detail?: 'all';
  /** Find touches as on a kernel before 6.12, whatever this one offers; with 'mappings', also without page faults. */
  touchFallback?: boolean | 'mappings';
  /** Events share a thread with the reports of reads, and give way to them. */
  load?: () => ReadLoad;
  /** Events in order of time. The array is the receiver's to keep. */
  onEvents: (events: StreamEvent[]) => void;
  onState?: (state: ProbeState, reason?: string) => void;
  onWarning?: (text: string) => void;
}

export interface ProbeStats {
  /** Events delivered. */
  seen: number;
  /** Records dropped because the kernel's buffer or ours was full. */
  lost: number;
  /** Opens and execs left out, by reason. */
  skipped: Record<string, number>;
  restarts: number;
  bpftracePid: number | undefined;
}

export const noProbeStats = (): ProbeStats => ({
  seen: 0,
  lost: 0,
  skipped: {},
  restarts: 0,
  bpftracePid: undefined,
});
