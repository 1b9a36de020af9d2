import { UNKNOWN, type ExecEvent, type OpenEvent, type StreamEvent } from '../base/events.js';
import type { BytePath } from '../base/path.js';

export type FormatName = 'record' | 'strace' | 'opensnoop' | 'fatrace' | 'table' | 'paths';

/** Reads the lines of one trace, in order. Like paths, lines hold one character per byte. */
export interface LineParser {
  /** False if the line is not understood. Throws BadInput if reading it would take a guess. */
  parse(line: string): boolean;
  /** Emits whatever was held back. False if the trace ends in the middle of something. */
  finish?(): boolean;
  /** Set once a line has carried a time, or a process id. */
  readonly hasTimes: boolean;
  readonly hasPids: boolean;
}

export type Emit = (event: StreamEvent) => void;

export interface Format {
  name: FormatName;
  /** Whether a program wrote it, so that a last line without a line end was cut short. */
  endsEveryLine: boolean;
  createParser(emit: Emit): LineParser;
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
