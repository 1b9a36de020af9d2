import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { codeOf } from '../base/failure.js';

const STDOUT = 1;
const MAX_BACKLOG_BYTES = 1024 * 1024;
const RETRY_MS = 100;

function nonBlockingStdout(): number {
  try {
    // A description of our own: the flag then neither affects nor depends on others who share the pipe.
    if (isatty(STDOUT) || fstatSync(STDOUT).isFIFO())
      return openSync(
        `/proc/self/fd/${STDOUT}`,
        constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY,
      );
  } catch {
    // It belongs to another user, or has no reader.
  }
  // A socket, such as the journal's, cannot be reopened. Node makes it non-blocking on this first use.
  return process.stdout.fd;
}

/** Standard output that never blocks or throws. Lines that a stalled reader has no room for are counted. */
export class LogOutput {
  private readonly fd = nonBlockingStdout();
  private readonly backlog: Buffer[] = [];
  private backlogBytes = 0;
  private dropped = 0;
  private retry: NodeJS.Timeout | undefined;

  /** `onDropped` is called once the reader has caught up. */
  constructor(private readonly onDropped: (lines: number) => void) {}

  write(line: string): void {
    if (this.backlogBytes >= MAX_BACKLOG_BYTES) return void this.dropped++;
    const bytes = Buffer.from(line);
    this.backlog.push(bytes);
    this.backlogBytes += bytes.length;
    if (!this.retry) this.flush();
  }

  flush(): void {
    clearTimeout(this.retry);
    this.retry = undefined;
    try {
      while (this.backlog.length > 0) {
        const written = writeSync(this.fd, this.backlog[0]);
        this.backlogBytes -= written;
        if (written < this.backlog[0].length) this.backlog[0] = this.backlog[0].subarray(written);
        else this.backlog.shift();
      }
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') {
        this.retry = setTimeout(() => this.flush(), RETRY_MS).unref();
      } else {
        // A closed pipe or a full disk. The next line tries again.
        this.dropped += this.backlog.splice(0).length;
        this.backlogBytes = 0;
      }
      return;
    }
    const { dropped } = this;
    this.dropped = 0;
    if (dropped > 0) this.onDropped(dropped);
  }
}
