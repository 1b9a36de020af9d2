import { stat } from 'node:fs/promises';
import { UNKNOWN } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import { printable } from '../base/path.js';
import type { Chunks } from './bytes.js';
import { detectFormat } from './detect.js';
import {
  isReference,
  type Emit,
  type Format,
  type FormatName,
  type LineParser,
  type ReadOptions,
  type TraceEvent,
} from './format.js';
import { isBlank } from './lines.js';
import { PathPool } from './path-pool.js';
import { cannotRead, chunksOf, readLines, type LineBatch } from './source.js';
import { findMembers, mergeMembers } from './strace/directory.js';
import { countNotUnderstood, traceWarnings, type TraceSummary } from './summary.js';

export { isReference } from './format.js';
export { traceWarnings, type TraceSummary } from './summary.js';

/**
 * Batches of events, never empty, to be iterated once. Events and their paths may be kept.
 * Iteration ends with BadInput if the trace held no reference.
 */
export interface Trace extends AsyncIterable<TraceEvent[]> {
  /** Updated before each batch is handed over. */
  readonly summary: TraceSummary;
}

/** How much of the start is searched for a header, below a title or a program's own output. */
const SAMPLE_BYTES = 256 * 1024;

const WHY_NO_REFERENCES: Record<FormatName, string> = {
  record: 'Nothing opened a file while it was recorded. Record again while the workload runs.',
  strace: 'No open or exec in it succeeded. Trace with: strace -f -ttt -y -e trace=%file,%process,fchdir',
  opensnoop: 'No open in it succeeded. Run opensnoop without -x while the workload runs.',
  fatrace: 'It has no open (O) events. Run fatrace without a filter, or with -f O.',
  table:
    'Each row below the header needs a path, and numbers for pid, size and time (or a time like 2024-02-01 13:05:09).',
  paths: 'No line in it is a path.',
};

/** Opens a file, a directory of `strace -ff` files, or `-` for standard input. Throws BadInput. */
export async function openTrace(source: string, options: ReadOptions = {}): Promise<Trace> {
  if (source === '-') return readTrace(chunksOf(source), 'standard input', undefined, options);
  const name = printable(source);
  const stats = await stat(source).catch((error: unknown) => {
    throw cannotRead(name, error);
  });
  if (stats.isDirectory()) {
    const summary = emptySummary(name, 0);
    const members = await findMembers(source, summary);
    return traceOf(summary, (emit) => mergeMembers(members, summary, emit, options));
  }
  return readTrace(chunksOf(source), name, stats.isFile() ? stats.size : undefined, options);
}

/** A trace from any stream of bytes. `name` must be safe to print. */
export async function readTrace(
  chunks: Chunks,
  name: string,
  totalBytes?: number,
  options: ReadOptions = {},
): Promise<Trace> {
  const summary = emptySummary(name, totalBytes);
  const rest = readLines(chunks, name, summary);
  const sample: LineBatch[] = [];
  for (let bytes = 0; bytes < SAMPLE_BYTES;) {
    const { done, value } = await rest.next();
    if (done) break;
    if (value.lines.length > 0) sample.push(value);
    for (const line of value.lines) bytes += line.length + 1;
  }
  async function* batches() {
    try {
      yield* sample.splice(0);
      yield* rest;
    } finally {
      await rest.return();
    }
  }
  try {
    const lines = sample.flatMap((batch) => batch.lines);
    const format = detectFormat(lines, name);
    summary.format = format.name;
    return traceOf(summary, (emit) =>
      parseLines(batches(), format, format.createParser(emit, options), summary),
    );
  } catch (error) {
    await rest.return();
    throw error;
  }
}

function emptySummary(name: string, totalBytes: number | undefined): TraceSummary {
  return {
    name,
    format: 'strace',
    references: 0,
    sizedReferences: 0,
    hasSizes: false,
    hasTimes: false,
    hasPids: false,
    linesNotUnderstood: 0,
    truncated: false,
    bytesRead: 0,
    totalBytes,
  };
}

/** Yields whenever what it has emitted may be handed over. */
async function* parseLines(
  batches: AsyncIterable<LineBatch>,
  format: Format,
  parser: LineParser,
  summary: TraceSummary,
): AsyncGenerator<void> {
  let number = 0;
  for await (const { lines, unended } of batches) {
    try {
      for (const line of lines) {
        number++;
        if (unended && format.endsEveryLine) summary.truncated ||= !isBlank(line);
        else if (!parser.parse(line) && !isBlank(line))
          countNotUnderstood(summary, summary.name, number, line);
      }
    } catch (error) {
      throw error instanceof BadInput
        ? new BadInput(`Line ${number} of ${summary.name}: ${error.message}`)
        : error;
    }
    summary.hasTimes = parser.hasTimes;
    summary.hasPids = parser.hasPids;
    yield;
  }
  if (parser.finish?.() === false) summary.truncated = true;
  summary.outcome = parser.outcome?.();
  yield;
}

function traceOf(summary: TraceSummary, read: (emit: Emit) => AsyncIterable<void>): Trace {
  const pool = new PathPool();
  const events: TraceEvent[] = [];
  const emit: Emit = (event) => {
    if ('path' in event) event.path = pool.share(event.path);
    if (isReference(event)) {
      summary.references++;
      if (event.sizeBytes !== UNKNOWN) summary.sizedReferences++;
    }
    events.push(event);
  };
  async function* batches() {
    // eslint-disable-next-line @typescript-eslint/no-unused-vars
    for await (const _ of read(emit)) {
      summary.hasSizes = summary.sizedReferences > 0;
      if (events.length > 0) yield events.splice(0);
    }
    if (summary.references > 0) return;
    const cause = `${summary.name} (format: ${summary.format}) has no references. ${WHY_NO_REFERENCES[summary.format]}`;
    throw new BadInput([cause, ...traceWarnings(summary)].join('\n'));
  }
  const iterator = batches();
  return { summary, [Symbol.asyncIterator]: () => iterator };
}
