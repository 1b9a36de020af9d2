import { closeSync, openSync, readSync } from 'node:fs';
import { printable } from '../../base/path.js';
import type { ReadOptions } from '../format.js';
import { isBlank } from '../lines.js';
import { readLines, type LineBatch } from '../source.js';
import { countNotUnderstood, type TraceSummary } from '../summary.js';
import { StraceLog, type Step } from './strace-log.js';

/** The file that `strace -ff` wrote for one thread. */
export interface Member {
  file: string;
  tid: number;
  /** Its first time, if it has absolute times. */
  startMs: number | undefined;
}

/** Every thread alive at one moment of the trace holds this much. */
const CHUNK_BYTES = 16 * 1024;

/** Holds no descriptor between reads, since thousands of files may be part-read at once. */
// eslint-disable-next-line @typescript-eslint/require-await -- A trip to the thread pool costs more than the read.
async function* chunksWithoutDescriptor(file: string): AsyncGenerator<Buffer> {
  for (let position = 0; ;) {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    const fd = openSync(file, 'r');
    let length;
    try {
      length = readSync(fd, chunk, 0, CHUNK_BYTES, position);
    } finally {
      closeSync(fd);
    }
    if (length === 0) return;
    position += length;
    yield chunk.subarray(0, length);
  }
}

/** Reads one member a chunk at a time. */
export class MemberReader {
  /** Read and not yet taken, the next one last. */
  readonly steps: Step[] = [];
  readonly log: StraceLog;
  private readonly name: string;
  private readonly batches: AsyncGenerator<LineBatch, void>;
  private lineNumber = 0;

  constructor(
    { file, tid }: Omit<Member, 'startMs'>,
    nearMs: number | undefined,
    private readonly summary: TraceSummary,
    options: ReadOptions = {},
  ) {
    this.name = printable(file);
    this.log = new StraceLog((step) => this.steps.push(step), options, { tid, nearMs });
    this.batches = readLines(chunksWithoutDescriptor(file), this.name, summary);
  }

  /** Reads on until there are steps, or the file ends. Call it only when there are none. */
  async fill(): Promise<void> {
    while (this.steps.length === 0) {
      const { done, value } = await this.batches.next();
      if (done) {
        if (!this.log.finish()) this.summary.truncated = true;
        break;
      }
      for (const line of value.lines) {
        this.lineNumber++;
        if (!this.log.parse(line) && !isBlank(line))
          countNotUnderstood(this.summary, this.name, this.lineNumber, line);
      }
    }
    this.steps.reverse();
  }

  async close(): Promise<void> {
    await this.batches.return();
  }
}
