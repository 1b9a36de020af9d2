import type { BytePath } from './path.js';

/** Pages are counted in this unit everywhere, whatever the machine's page size, so that models travel. */
export const PAGE_BYTES = 4096;
/** The kernel's default readahead window. A file this small is one request, and a part is little cheaper. */
export const SMALL_FILE_BYTES = 128 * 1024;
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
  /** Until it execs again, this process and its forks report all that they touch of files over SMALL_FILE_BYTES. */
  touches?: boolean;
  /** The command, or the one around it, was seen in full lately, so this process and its forks may leave out opens of cached files. */
  abridged?: boolean;
  /**
   * It is one of a crowd of new commands of its binary inside one run, as compilers are. It and its forks may leave out
   * the small files and the touches that others of the crowd have just reported.
   */
  crowded?: boolean;
}

/** The process is racing through cached files. From now on it and its forks may leave those out. Traces have none. */
export interface ScanEvent extends ProcessEvent {
  kind: 'scan';
}

export interface ForkEvent extends ProcessEvent {
  kind: 'fork';
  child: number;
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
  | ScanEvent
  | ForkEvent
  | ExitEvent
  | MissEvent
  | TouchEvent
  | LookupEvent
  | EvictEvent
  | LostEvent;
