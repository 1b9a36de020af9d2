/** A prefetch is a file that was really read: files = used + late + wasted + pending. */
export interface Totals {
  files: number;
  bytes: number;
  /** Arrived before the open, and the program did not wait for those pages. */
  used: number;
  /** Opened while in flight, or the program still had to read some of it. */
  late: number;
  /** Evicted, or not opened in time. */
  wasted: number;
  pending: number;
  /** Of used and late files. */
  usedBytes: number;
  wastedBytes: number;
  /** An estimate of the waiting that programs were spared. */
  savedMs: number;
  /** An estimate of how long wasted reads kept their device busy, which is the most that they can have cost. */
  costMs: number;
}

export function noTotals(): Totals {
  return {
    files: 0,
    bytes: 0,
    used: 0,
    late: 0,
    wasted: 0,
    pending: 0,
    usedBytes: 0,
    wastedBytes: 0,
    savedMs: 0,
    costMs: 0,
  };
}

export interface ProcessCost {
  /** User and system time since the process started. */
  cpuMs: number;
  rssBytes: number;
}
