import type { BytePath } from './path.js';

/** Pages are counted in this unit everywhere, whatever the machine's page size, so that models travel. */
export const PAGE_BYTES = 4096;
/** The kernel's default readahead window. A file this small is one request, and a part is little cheaper. */
export const SMALL_FILE_BYTES = 128 * 1024;
/** Routes and page lists describe a start, which lasts this long at most. */
export const START_MS = 120_000;
/** A size or page count that the source of an event could not tell. */
export const UNKNOWN = -1;

interface ProcessEvent {
  /** Milliseconds on a monotonic clock; for the live probe, the clock of `performance.now()`. */
  timeMs: number;
  /** The thread group. Threads share one stream. */
  pid: number;
}

interface FileEvent extends ProcessEvent {
  path: BytePath;
  sizeBytes: number;
  /** Pages of the file in the page cache at that moment, or UNKNOWN. If known, an `evict` will follow. */
  cachedPages: number;
}

export interface OpenEvent extends FileEvent {
  kind: 'open';
  directory: boolean;
  /** Opened with O_DIRECT, so its reads go around the page cache. */
  direct?: boolean;
  /** The thread that opened it, unless that is the process's first. */
  thread?: number;
  /** The open itself went unseen. The process has just needed pages of the file. */
  unseen?: boolean;
}

/** `path` is the binary that now runs: for a script, its interpreter. */
export interface ExecEvent extends FileEvent {
  kind: 'exec';
  /** Unsigned 32-bit hash of the arguments; 0 if unknown. The arguments themselves are never seen. */
  command: number;
  /** Unsigned 32-bit hash of the working directory's own name; 0 if unknown. */
  place: number;
  /** Unsigned 32 bits that tell working directories of one name apart, on one machine; in a container, images. */
  cwd?: number;
  /** Only in a container: the device of its root. */
  root?: number;
  /** The real user id. */
  uid?: number;
  /** Until it execs again, and for most of START_MS, this process and its forks report all that they touch of files over SMALL_FILE_BYTES. */
  touches?: boolean;
  /** It came this long ago, while the probe slept, so some of the first opens of this process and its forks go unseen. */
  unseenMs?: number;
}

export interface ForkEvent extends ProcessEvent {
  kind: 'fork';
  child: number;
  /** It came while the probe slept, so the child may have become another program or user since. */
  unseen?: boolean;
}

/** The last thread of the process is gone. */
export interface ExitEvent extends ProcessEvent {
  kind: 'exit';
}

/** The process made the kernel read these pages from storage, the kernel's own readahead included. */
export interface MissEvent extends ProcessEvent {
  kind: 'miss';
  path: BytePath;
  firstPage: number;
  pages: number;
}

/** The process read or mapped in these pages of a file that it has opened, whether or not they were cached. */
export interface TouchEvent extends Omit<MissEvent, 'kind'> {
  kind: 'touch';
}

/**
 * The process resolved a name without reading its file: a stat, access, readlink or failed open, or the way through
 * a symbolic link. The daemon's probe reports only those that had to wait for storage.
 */
export interface LookupEvent extends ProcessEvent {
  kind: 'lookup';
  /** Without `.`, `..` or empty parts. It may lead through symbolic links, and need not exist. */
  path: BytePath;
  /** Absent for a process's first. */
  thread?: number;
}

/** A thread of the process was blocked on storage, and has run from then until now. */
export interface WaitEvent extends ProcessEvent {
  kind: 'wait';
  waitMs: number;
  /** The kernel's number of the disk or, where none was asked, of the file system. */
  device: number;
  /** The process began less than START_MS ago. */
  young: boolean;
  /** It waited for a request of its own, and not for pages that were on their way already. */
  own: boolean;
}

/** From now on nothing is reported of the processes heard of so far, or with `touchesOnly` none of their touches. */
export interface SleepEvent {
  kind: 'sleep';
  timeMs: number;
  touchesOnly?: boolean;
}

/** The first page of a file to leave the page cache since the file was last opened. */
export interface EvictEvent {
  kind: 'evict';
  timeMs: number;
  path: BytePath;
}

/** Events were dropped, so no context can be trusted. With a count of 0, only evictions went unreported. */
export interface LostEvent {
  kind: 'lost';
  timeMs: number;
  count: number;
}

export type StreamEvent =
  | OpenEvent
  | ExecEvent
  | ForkEvent
  | ExitEvent
  | MissEvent
  | TouchEvent
  | LookupEvent
  | WaitEvent
  | SleepEvent
  | EvictEvent
  | LostEvent;

/** What a trace can hold. */
export type TracedEvent = Exclude<StreamEvent, WaitEvent | SleepEvent>;

export const isTraced = (event: StreamEvent): event is TracedEvent =>
  event.kind !== 'wait' && event.kind !== 'sleep';
