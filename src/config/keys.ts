import { hostname } from 'node:os';
import { checkSocketPath } from '../base/socket-path.js';
import { canonicalSpec, DEFAULT_PREDICTOR } from '../engine/model/registry.js';
import { DEFAULT_LIMITS } from '../linux/prefetch/limits.js';
import { DEFAULT_STATE_DIR, DEFAULT_SOCKET } from '../base/places.js';
import { pattern } from './filter.js';
import * as read from './values.js';

export interface Key<T> {
  /** As written in the file. */
  name: string;
  read: read.Reader<T>;
  fallback: T;
  /** A reload cannot change it. */
  restart: boolean;
}

const live = <T>(name: string, read: read.Reader<T>, fallback: T): Key<T> => ({
  name,
  read,
  fallback,
  restart: false,
});
const fixed = <T>(name: string, read: read.Reader<T>, fallback: T): Key<T> => ({
  name,
  read,
  fallback,
  restart: true,
});

function socketPath(value: unknown): string {
  const path = read.absolutePath(value);
  checkSocketPath(path);
  return path;
}

const group = (value: unknown) => read.text(Number.isInteger(value) ? String(value) : value);
const MIB = 1024 ** 2;
/** The value above it is (uid_t) -1. */
const HIGHEST_UID = 2 ** 32 - 2;

export const KEYS = {
  predictor: fixed('predictor', (value) => canonicalSpec(read.text(value)), DEFAULT_PREDICTOR),
  stateDir: fixed('state_dir', read.absolutePath, DEFAULT_STATE_DIR),
  socket: fixed('socket', socketPath, DEFAULT_SOCKET),
  socketGroup: fixed<string | undefined>('socket_group', group, undefined),
  uids: fixed('uids', read.list(read.wholeNumber(0, HIGHEST_UID)), []),
  cgroup: fixed<string | undefined>('cgroup', read.text, undefined),
  maxFiles: fixed('max_files', read.wholeNumber(100, 5_000_000), 100_000),
  bootReplay: fixed('boot_replay', read.boolean, true),
  dryRun: fixed('dry_run', read.boolean, false),
  shareDir: fixed<string | undefined>('share_dir', read.absolutePath, undefined),
  nodeName: fixed('node_name', read.nodeName, hostname().replace(/[^\w.-]/g, '_')),
  metricsAddress: fixed<read.Address | undefined>('metrics_address', read.address, undefined),
  shareIntervalMs: live('share_interval', read.duration(1000), 300_000),
  logLevel: live('log_level', read.choice(['error', 'warn', 'info', 'debug'] as const), 'info'),
  checkpointIntervalMs: live('checkpoint_interval', read.duration(1000), 300_000),
  metricsFile: live<string | undefined>('metrics_file', read.absolutePath, undefined),
  allowancePercent: live('probe_allowance', read.percent, 1),
  maxBudgetBytes: live('memory_budget', read.size(MIB), DEFAULT_LIMITS.maxBudgetBytes),
  budgetPercent: live('memory_share', read.percent, DEFAULT_LIMITS.budgetShare * 100),
  maxPressurePercent: live('max_memory_pressure', read.percent, DEFAULT_LIMITS.maxPressurePercent),
  minBatteryPercent: live('min_battery', read.percent, DEFAULT_LIMITS.minBatteryPercent),
  maxInFlight: live('max_in_flight_files', read.wholeNumber(1, 64), DEFAULT_LIMITS.maxInFlight),
  maxInFlightBytes: live('max_in_flight_bytes', read.size(128 * 1024), DEFAULT_LIMITS.maxInFlightBytes),
  diskSleepMs: live('disk_sleep_after', read.duration(1000), DEFAULT_LIMITS.diskSleepMs),
  stallMs: live('stall_timeout', read.duration(100), DEFAULT_LIMITS.stallMs),
  includePaths: live('include_paths', read.list(pattern), []),
  excludePaths: live('exclude_paths', read.list(pattern), []),
  includePrograms: live('include_programs', read.list(pattern), []),
  excludePrograms: live('exclude_programs', read.list(pattern), []),
};

export type Settings = { [Field in keyof typeof KEYS]: (typeof KEYS)[Field]['fallback'] };

export const FIELDS = Object.keys(KEYS) as (keyof Settings)[];
