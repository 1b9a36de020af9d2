import { UNKNOWN, type ExecEvent, type OpenEvent, type StreamEvent } from '../base/events.js';
import type { BytePath } from '../base/path.js';

export type FormatName = 'record' | 'strace' | 'opensnoop' | 'fatrace' | 'table' | 'paths';

/** One of the two is null. */
export interface ExitStatus {
  code: number | null;
  signal: string | null;
}

/** What an strace log tells of the command that it follows. */
export interface Outcome {
  /** Undefined if the log does not show it. */
  exit: ExitStatus | undefined;
  /** It was told to stop, so its status says nothing of its start. */
  wasStopped: boolean;
  /** It made processes or threads that strace did not follow. */
  lacksChildren: boolean;
}

/** Reads the lines of one trace, in order. Like paths, lines hold one character per byte. */
export interface LineParser {
  /** False if the line is not understood. Throws BadInput if reading it would take a guess. */
  parse(line: string): boolean;
  /** Emits whatever was held back. False if the trace ends in the middle of something. */
  finish?(): boolean;
  /** Set once a line has carried a time, or a process id. */
  readonly hasTimes: boolean;
  readonly hasPids: boolean;
  /** To be asked after `finish`. */
  outcome?(): Outcome | undefined;
}

/**
 * What an strace log tells beyond the probe's events, when it is read in detail. Its paths are then as the program
 * spelled them: they may be relative, and hold `..` and symbolic links.
 */
export type TraceEvent = StreamEvent & {
  /** Of a touch: these pages were mapped, and which of them were used is not known. */
  mapped?: boolean;
  /** Of a lookup: the process made this file, or emptied it. */
  creates?: boolean;
  /** Of a lookup: this is the directory in which the trace began, from which relative paths start. */
  isStart?: boolean;
  /** The command had been told to stop by then. */
  isShutdown?: boolean;
  /** Of an exec: the arguments as far as they were printed, and the name given for the program. */
  launch?: { file: BytePath; argv: BytePath[] };
};

export type Emit = (event: TraceEvent) => void;

export interface ReadOptions {
  /** Take lookups and touches from an strace log too, and report only the opens that can read. */
  detailed?: boolean;
}

export interface Format {
  name: FormatName;
  /** Whether a program wrote it, so that a last line without a line end was cut short. */
  endsEveryLine: boolean;
  createParser(emit: Emit, options: ReadOptions): LineParser;
}

/** The process of every event in a trace that names none. */
export const SOLE_PID = 1;

export function openEvent(timeMs: number, pid: number, path: BytePath, sizeBytes = UNKNOWN): OpenEvent {
  return { kind: 'open', timeMs, pid, path, sizeBytes, cachedPages: UNKNOWN, directory: false };
}

export function execEvent(timeMs: number, pid: number, path: BytePath): ExecEvent {
  return { kind: 'exec', timeMs, pid, path, sizeBytes: UNKNOWN, cachedPages: UNKNOWN, command: 0, place: 0 };
}

export function isReference(event: StreamEvent): event is OpenEvent | ExecEvent {
  return event.kind === 'open' || event.kind === 'exec';
}
