import { createReadStream } from 'node:fs';
import { BadInput, codeOf, Failure, messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { decode, type Chunks } from './bytes.js';
import { LineSplitter } from './lines.js';
import type { TraceSummary } from './summary.js';

/** Consecutive lines of one file. */
export interface LineBatch {
  lines: string[];
  /** The batch is the text after the last line end. */
  unended: boolean;
}

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file. Check the name.',
  EACCES: 'permission denied. A recording made as root is private to root: use sudo, or change its owner.',
};

export function cannotRead(name: string, error: unknown): Failure {
  if (error instanceof Failure) return error;
  return new BadInput(`Cannot read ${name}: ${REASONS[codeOf(error) ?? ''] ?? printable(messageOf(error))}`);
}

export function chunksOf(source: string): Chunks {
  return source === '-' ? process.stdin : createReadStream(source);
}

/** Counts bytes and truncation in `summary`. */
export async function* readLines(
  chunks: Chunks,
  name: string,
  summary: Pick<TraceSummary, 'bytesRead' | 'truncated'>,
): AsyncGenerator<LineBatch, void> {
  async function* counted() {
    try {
      for await (const chunk of chunks) {
        summary.bytesRead += chunk.length;
        yield chunk;
      }
    } catch (error) {
      throw cannotRead(name, error);
    }
  }
  const splitter = new LineSplitter(name);
  let cut = false;
  for await (const text of decode(counted(), name, () => (summary.truncated = cut = true))) {
    yield { lines: splitter.push(text), unended: false };
  }
  const [lines, rest] = splitter.finish();
  yield { lines, unended: false };
  if (rest !== '' && !cut) yield { lines: [rest], unended: true };
}
