import { type FileTable, KIND } from '../model/file-table.js';
import type { FileId } from '../model/predictor.js';
import type { Ranges } from '../model/ranges.js';
import type { BytePath } from '../../base/path.js';

/** The route that a request comes from. */
export interface Guide {
  /** About where the file lies in its image's archives. Ask at once, while the id still means that file. */
  archiveOffsetOf(file: FileId): number | undefined;
  /** A read has found that the file's size is not the one known. */
  noteResized(path: BytePath): void;
}

export interface PrefetchRequest {
  readonly file: FileId;
  readonly path: BytePath;
  readonly directory: boolean;
  /** Only resolve the name, and any symbolic links on the way. It need not exist. */
  readonly lookup?: boolean;
  /** Only find out how long the file is now. Its `ranges` are empty. */
  readonly sizeOnly?: boolean;
  /** The path is a guess for this user, so it is read only if the user could read it too; for ANYONE, if all could. */
  readonly uid?: number;
  /** The size last seen, or UNKNOWN. */
  readonly sizeBytes: number;
  /** The pages to read, as pairs of first page and count, soonest needed first. Undefined for the file's start. */
  readonly ranges: Ranges | undefined;
  /** The ranges are all of the file, and stand for all of it at whatever size it has by now. */
  readonly whole?: boolean;
  /** A process that expects the file and whose mounts can reach it; 0 for none. */
  readonly pid: number;
  /** The first process of that one's container. Nothing outside the container may be opened for it. */
  readonly container?: number;
  /** Lowest first. An estimate of when the file is needed, on the clock of the events. */
  readonly dueMs: number;
  /** How many files its process is expected to open first. */
  readonly filesAhead: number;
  readonly probability: number;
  readonly guide?: Guide;
}

/** Only the order matters: it lets the near files of one stream pass the far ones of another. */
const MS_PER_FILE = 0.25;

export const dueAfter = (nowMs: number, filesAhead: number): number => nowMs + filesAhead * MS_PER_FILE;

export function requestFor(
  files: FileTable,
  file: FileId,
  { pid, container, lastMs }: { pid: number; container?: number; lastMs: number },
  filesAhead: number,
  probability: number,
  { ranges, whole, lookup, sizeOnly, uid, guide }: Partial<PrefetchRequest> = {},
): PrefetchRequest {
  return {
    file,
    path: files.path(file),
    directory: !lookup && files.kinds[file] === KIND.directory,
    lookup: lookup ?? files.kinds[file] === KIND.name,
    sizeOnly,
    uid,
    sizeBytes: files.sizes[file],
    ranges,
    whole,
    pid,
    container,
    dueMs: dueAfter(lastMs, filesAhead),
    filesAhead,
    probability,
    guide,
  };
}

export interface ReadResult {
  kind: 'read';
  /** They were absent and have arrived. A directory, or a lookup that had to wait, may report 0. */
  bytes: number;
  startMs: number;
  endMs: number;
  device: string;
  /** It was cut short, so some of the pages that were asked for are still absent. */
  partial?: boolean;
  /** What a small read takes on the device, if that is known. */
  latencyMs?: number;
  /** The round trips to storage that it took to find the file, and to list a directory. */
  trips?: number;
  /** The file's size is not the one in the request. */
  resized?: boolean;
}

export type PrefetchResult =
  | ReadResult
  /** The fields answer `sizeOnly`. `isLazy` says that the file's image is fetched as it is read. */
  | { kind: 'resident'; sizeBytes?: number; isLazy?: boolean }
  /** The path is gone, or is no longer a regular file or directory reached without a symlink. */
  | { kind: 'missing' }
  /** `reason` is a short fixed phrase, counted in `status`. Only a dry run tells what it would read. */
  | { kind: 'skipped'; reason: string; wouldRead?: { bytes: number; device: string } };

/** What the planner drives: the page cache in the daemon, a timed disk in the simulator. */
export interface PrefetchSink {
  /** Calls `done` exactly once, possibly at once, unless the request is cancelled. */
  submit(request: PrefetchRequest, done: (result: PrefetchResult) => void): void;
  /** True if the request had not started and never will; `done` is then not called. */
  cancel(request: PrefetchRequest): boolean;
  /** The file, or what is left of it, is needed sooner than its request said. */
  hasten?(request: PrefetchRequest, dueMs: number): void;
  /** A process has opened the file, so what is left of it is needed now. */
  opened?(request: PrefetchRequest): void;
  /** The measured rate at which the request's device delivers small files; undefined if unmeasured. */
  filesPerSecond(request: PrefetchRequest): number | undefined;
}
