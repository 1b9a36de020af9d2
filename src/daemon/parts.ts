import type { BytePath } from '../base/path.js';
import type { Config } from '../config/config.js';
import type { SharingStatus, State } from '../control/api.js';
import type { Model } from '../engine/model/model.js';
import type { MountTable } from '../linux/mounts/mount-table.js';
import type { Checkpointer } from './checkpointer.js';
import type { Pipeline } from './pipeline.js';
import type { RecentPast } from './recent-past.js';

/** What the answers to the socket need of the daemon. */
export interface DaemonParts {
  readonly config: Config;
  readonly model: Model;
  readonly volumes: MountTable;
  readonly pipeline: Pipeline;
  readonly checkpointer: Checkpointer;
  readonly recent: RecentPast;
  readonly sharing: { readonly status: SharingStatus } | undefined;
  readonly pressureKnown: boolean;
  /** The CPU time that the daemon and bpftrace took to start. */
  readonly startCpuMs: number | undefined;
  readonly condition: { state: State; reason: string | null };
  setPaused(paused: boolean): void;
  applyExclusions(): Promise<void>;
  /** Gives the number of files that the model lost. */
  forget(gone: (path: BytePath) => boolean): Promise<number>;
}
