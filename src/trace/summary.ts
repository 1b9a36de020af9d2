import { printablePath } from '../base/path.js';
import { formatCount } from '../base/units.js';
import type { FormatName, Outcome } from './format.js';

/** What is known of a trace so far. It is complete once the last batch has been read. */
export interface TraceSummary {
  /** For messages: safe to print. */
  name: string;
  format: FormatName;
  /** Opens and execs. */
  references: number;
  /** References whose size is not UNKNOWN. */
  sizedReferences: number;
  hasSizes: boolean;
  /** If not, every `timeMs` is 0. */
  hasTimes: boolean;
  /** If not, every event has the same `pid`. */
  hasPids: boolean;
  linesNotUnderstood: number;
  /** `file` and `text` are safe to print. */
  firstNotUnderstood?: { file: string; line: number; text: string };
  /** The input ends in the middle of a line, a quoted cell or a gzip stream. */
  truncated: boolean;
  /** As stored, so before decompression. */
  bytesRead: number;
  /** Unknown for a pipe. */
  totalBytes?: number;
  /** Only of an strace log that is read in detail. */
  outcome?: Outcome;
}

const EXCERPT_BYTES = 120;

export function excerpt(line: string): string {
  return printablePath(line.slice(0, EXCERPT_BYTES)) + (line.length > EXCERPT_BYTES ? '...' : '');
}

export function countNotUnderstood(summary: TraceSummary, file: string, line: number, text: string): void {
  summary.linesNotUnderstood++;
  summary.firstNotUnderstood ??= { file, line, text: excerpt(text) };
}

/** What a person should be told about the input, one sentence each. */
export function traceWarnings(summary: TraceSummary): string[] {
  const { name, linesNotUnderstood: count, firstNotUnderstood: first } = summary;
  const warnings = [];
  if (first) {
    const lines = count === 1 ? '1 line was' : `${formatCount(count)} lines were`;
    warnings.push(`${lines} not understood; the first is line ${first.line} of ${first.file}: ${first.text}`);
  }
  if (summary.truncated) warnings.push(`${name} is cut short; everything before the cut was read.`);
  return warnings;
}
