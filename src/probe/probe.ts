import { Failure } from '../text/failure.js';
import type { ProbeOptions, ProbeState, ProbeStats } from './options.js';

export { checkPlatform } from './platform.js';
export type { ProbeOptions, ProbeState, ProbeStats, Scope } from './options.js';

/** Runs bpftrace and turns its output into ordered events with real paths. */
export class Probe {
  state: ProbeState = 'starting';
  readonly stats: ProbeStats = { seen: 0, lost: 0, skipped: {}, restarts: 0, bpftracePid: undefined };

  constructor(readonly options: ProbeOptions) {}

  /** Resolves once events arrive. Rejects with a Failure if the first attempt to attach fails. */
  start(): Promise<void> {
    return Promise.reject(new Failure('This build has no probe yet.'));
  }

  /** Resolves once everything that happened before the call has been delivered, or the probe is down. */
  async flush(): Promise<void> {}

  /** Children of this process are not watched, except the one that `spawnChild` starts. */
  launch<T>(spawnChild: () => T): T {
    return spawnChild();
  }

  /** Resolves once bpftrace is gone. */
  async stop(): Promise<void> {}
}
