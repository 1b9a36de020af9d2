import type { BytePath } from '../../base/path.js';

export interface DeviceStats {
  /** As in `PrefetchResult.device`. */
  readonly name: string;
  /** The mount last prefetched from. */
  readonly mount: BytePath;
  readonly type: string;
  readonly inFlight: number;
  readonly inFlightLimit: number;
  readonly inFlightBytes: number;
  readonly inFlightBytesLimit: number;
  readonly queued: number;
  /** Of recent small reads; undefined until measured. */
  readonly latencyMs: number | undefined;
  readonly filesPerSecond: number | undefined;
  readonly files: number;
  readonly bytes: number;
  readonly state: 'active' | 'backed off' | 'skipped';
  /** Why it is not active. */
  readonly reason: string | undefined;
}

export interface PrefetcherStats {
  readonly devices: readonly DeviceStats[];
  readonly queued: number;
  readonly budgetBytes: number;
  /** The part of the budget in use: prefetched, with no outcome yet. */
  readonly unusedBytes: number;
}
