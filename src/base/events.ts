import type { BytePath } from './path.js';

/** Pages are counted in this unit everywhere, whatever the machine's page size, so that models travel. */
export const PAGE_BYTES = 4096;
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
}

/** `path` is the binary that now runs: for a script, its interpreter. */
export interface ExecEvent extends FileEvent {
  kind: 'exec';
  /** Unsigned 32-bit hash of the arguments; 0 if unknown. The arguments themselves are never seen. */
  command: number;
  /** Unsigned 32-bit hash of the working directory's own name; 0 if unknown. */
  place: number;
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

export type StreamEvent = OpenEvent | ExecEvent | ForkEvent | ExitEvent | MissEvent | EvictEvent | LostEvent;
