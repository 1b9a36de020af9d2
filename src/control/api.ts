// What crosses the control socket. Fields named `path` or `program` hold a BytePath inside the daemon;
// the server turns them into text (`pathToText`), which is what clients see. Ratios run from 0 to 1.
// Fields named `time` are milliseconds since the Unix epoch.
import type { ImportResult, PathMap } from '../base/model-import.js';
import type { BytePath } from '../base/path.js';
import type { ProcessCost, Totals } from '../base/totals.js';

export type State = 'starting' | 'running' | 'paused' | 'degraded';

/** Counts, keyed by a short fixed phrase. */
export type Reasons = Record<string, number>;

export interface DeviceStatus {
  device: string;
  inFlightBytes: number;
  /** The cap on `inFlightBytes` that is in force now. */
  limitBytes: number;
  queued: number;
  /** Null until measured. */
  filesPerSecond: number | null;
  /** Why the device is left alone or held back at present. */
  reason: string | null;
}

/** Counters that only grow, so that two readings give what happened between them. */
export interface Counts extends Omit<Totals, 'pending'> {
  events: number;
  resident: number;
  cancelled: number;
  skipped: Reasons;
}

export type Verdict = 'helping' | 'little gain' | 'mostly wrong' | 'costing' | 'too early' | 'idle';

/** A file counts in `files` when it is read and as an outcome when that is known, which may be in a later period. */
export interface Recent extends Counts {
  /** About 15 minutes, or the uptime if that is less. */
  periodMs: number;
  verdict: Verdict;
}

/** The exchange of models with other nodes. Counts are since the daemon started. */
export interface SharingStatus {
  directory: string;
  /** Other nodes that have a file there. */
  nodes: number;
  exchanges: number;
  /** Files of nodes: those merged, and those that could not be. */
  read: number;
  ignored: number;
  /** Routes taken from other nodes. */
  routes: number;
  /** Of the last exchange that succeeded; `error` is why the latest did not. */
  time: number | null;
  publishedTime: number | null;
  error: string | null;
  /** Of the process that does an exchange: the CPU time of all, and the memory of the largest. */
  cost: ProcessCost;
}

/** The probe slows every process while it is awake. Figures are since the daemon started. */
export interface ProbeStatus {
  awake: boolean;
  awakeMs: number;
  /** Of the uptime. */
  awakeShare: number;
  wakes: number;
  /** Why it last woke; null if it never has. */
  reason: string | null;
  /** How much longer it could stay awake for a start that gains nothing. */
  creditMs: number;
  /** The CPU time of bpftrace and the daemon since the probe was first attached. */
  cpuMs: number;
  /** The run time of its programs in the kernel; null unless the sysctl kernel.bpf_stats_enabled has been on. */
  kernelMs: number | null;
  /** How long watched processes were blocked on each device while it was awake. */
  waitedMs: Record<string, number>;
}

export interface Status {
  state: State;
  /** Why the state is not `running`. */
  reason: string | null;
  version: string;
  pid: number;
  uptimeMs: number;
  predictor: string;
  /** No uids and no cgroup: the whole machine. */
  scope: { uids: readonly number[]; cgroup: string | null };
  dryRun: boolean;
  events: { seen: number; lost: number; skipped: Reasons };
  probe: ProbeStatus;
  model: { files: number; maxFiles: number; nodes: number; routes: number; bytes: number };
  prefetch: Totals & {
    /** Predicted files that were in the page cache already. */
    resident: number;
    /** Predictions withdrawn before their read began. */
    cancelled: number;
    /** From the end of a read to the open, for used files. Null until there is one. */
    leadTimeMs: { median: number; p10: number; p90: number } | null;
    skipped: Reasons;
    /** Names resolved ahead of need, and how many of those had to wait for storage. They are not among the files. */
    lookups: { replayed: number; waited: number };
  };
  recent: Recent;
  cost: { daemon: ProcessCost; bpftrace: ProcessCost | null };
  memory: {
    /** How much prefetched data may wait unopened in the page cache, and how much does. */
    budgetBytes: number;
    pendingBytes: number;
    /** False if the kernel has no PSI, so that memory pressure never pauses prefetching. */
    pressureKnown: boolean;
  };
  /** The last one written or loaded; `error` is why the latest attempt failed. */
  checkpoint: { time: number | null; bytes: number | null; error: string | null };
  /** Absent without `share_dir`. */
  sharing?: SharingStatus;
  devices: DeviceStatus[];
}

export interface Prediction {
  path: string;
  probability: number;
  /** Only if the prediction was carried over from this path, under another prefix. */
  carriedFrom?: string;
}

export interface Explanation {
  path: string;
  /** For a file in a container's root: the latest such container, by the name or id that its engine shows. */
  container?: string;
  known: boolean;
  directory: boolean;
  /** Programs have looked the name up, but never opened it. */
  lookup: boolean;
  /** The path under another prefix from which predictions were, or would be, carried over to this one. */
  carriedFrom: string | null;
  /** The size last seen; null if unknown. */
  sizeBytes: number | null;
  /** Files that lead to this one, each with the probability that this one comes next; likeliest first. */
  predecessors: Prediction[];
  /** What is expected after it, soonest first. */
  successors: Prediction[];
  /** Learned pages of PAGE_BYTES as pairs of first page and count; null if none were learned. */
  ranges: readonly number[] | null;
  /** What is in the page cache now, `ranges` as above; null if the file cannot be examined. */
  residency: { pages: number; ranges: readonly number[] } | null;
  /** Why it was last not prefetched, or why it is not learned (an exclusion). */
  lastSkip: { reason: string; time: number | null } | null;
}

export interface Top {
  /** A file counts for the program that opened it or, if none did, for the one that it was predicted for. */
  programs: (Totals & { program: string; container?: string })[];
  devices: (Totals & { device: string })[];
}

export type Outcome = 'pending' | 'dry-run' | 'used' | 'late' | 'wasted';

/** One when a prefetch is read (`pending`, or `dry-run`) and one more when its outcome is settled. */
export interface LogRecord {
  time: number;
  outcome: Outcome;
  path: string;
  bytes: number;
  probability: number;
  /** The binary that opened the file or, until one has, that it was predicted for; empty if unknown. */
  program: string;
  device: string;
  /** As in an Explanation. */
  container?: string;
  /** Only for `used`. */
  leadTimeMs: number | null;
  /** Only if the prediction was carried over from this path, under another prefix. */
  carriedFrom?: string;
}

/** Stands in the log for records that a slow reader missed. */
export interface LogGap {
  dropped: number;
}

export interface CheckpointResult {
  bytes: number;
  files: number;
}

type Answer<T> = T | Promise<T>;

/** The daemon as the server sees it. BadInput becomes HTTP 400 and any other Failure 500, with its message. */
export interface Controls {
  status(): Answer<Status>;
  /** What follows these opens, soonest first; at most `limit`. */
  predict(paths: BytePath[], limit: number): Answer<Prediction[]>;
  explain(path: BytePath): Answer<Explanation>;
  top(): Answer<Top>;
  checkpoint(): Answer<CheckpointResult>;
  /** Stops prefetching. Learning goes on, within the probe's allowance. */
  pause(): Answer<void>;
  resume(): Answer<void>;
  exportModel(under: BytePath | undefined): Answer<Uint8Array>;
  importModel(bytes: Uint8Array, maps: PathMap[]): Answer<ImportResult>;
  /** Removes `path` and all below it; gives the number of files removed. */
  forget(path: BytePath): Answer<number>;
  /** Graphviz DOT. */
  graph(path: BytePath): Answer<string>;
}
