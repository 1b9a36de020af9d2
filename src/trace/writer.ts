import { open } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import type { TracedEvent } from '../base/events.js';
import { Failure, messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { RECORD_HEADER, recordLine } from './record.js';

const BLOCK_CHARACTERS = 256 * 1024;
/** All that a recorder killed outright can lose. */
const FLUSH_MS = 1000;
const MAX_BACKLOG_BYTES = 16 * 1024 * 1024;

/** Writes a recording. It never makes the source of events wait: past its backlog it drops them and says so. */
export class TraceWriter {
  /** Events that came while the output was too far behind. The recording has `lost` lines in their place. */
  dropped = 0;
  /** Resolves if the output fails, so that recording can stop. `close` then throws the same failure. */
  readonly failed: Promise<Failure>;
  private failure: Failure | undefined;
  private block = RECORD_HEADER;
  private gap: { timeMs: number; count: number } | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** `-` is standard output. A name ending in `.gz` is compressed. A new file is private to its owner. */
  static async create(file: string): Promise<TraceWriter> {
    if (file === '-') return new TraceWriter(process.stdout, 'standard output', false);
    const name = printable(file);
    const handle = await open(file, 'w', 0o600).catch((error: unknown) => {
      throw cannotWrite(name, error);
    });
    return new TraceWriter(handle.createWriteStream(), name, /\.gz$/i.test(file));
  }

  constructor(
    private readonly output: Writable,
    private readonly name: string,
    private readonly compress: boolean,
  ) {
    this.failed = new Promise((resolve) => {
      output.on('error', (error) => resolve((this.failure ??= cannotWrite(name, error))));
    });
    this.flush();
  }

  write(event: TracedEvent): void {
    if (this.failure) return;
    if (this.output.writableLength > MAX_BACKLOG_BYTES) {
      this.dropped++;
      this.gap ??= { timeMs: event.timeMs, count: 0 };
      this.gap.count += event.kind === 'lost' ? event.count : 1;
      return;
    }
    this.markGap();
    this.block += recordLine(event);
    if (this.block.length >= BLOCK_CHARACTERS) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), FLUSH_MS).unref();
  }

  async close(): Promise<void> {
    this.markGap();
    this.flush();
    const error = await new Promise((resolve) => {
      if (this.output === process.stdout) this.output.write('', resolve);
      else this.output.end(resolve);
    });
    if (error) this.failure ??= cannotWrite(this.name, error);
    if (this.failure) throw this.failure;
  }

  private markGap(): void {
    if (this.gap) this.block += recordLine({ kind: 'lost', ...this.gap });
    this.gap = undefined;
  }

  /** Each block is a whole gzip member, so the file is valid after every write. */
  private flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const bytes = Buffer.from(this.block);
    this.block = '';
    if (bytes.length > 0 && !this.failure) this.output.write(this.compress ? gzipSync(bytes) : bytes);
  }
}

function cannotWrite(name: string, error: unknown): Failure {
  return new Failure(
    `Cannot write the recording to ${name} (${printable(messageOf(error))}). Choose another place for it.`,
  );
}
