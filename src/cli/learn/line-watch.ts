import { fchownSync, writeSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { stripVTControlCharacters } from 'node:util';
import { codeOf } from '../../base/failure.js';
import { Pipe } from '../../linux/probe/transport/pipe.js';

const MAX_LINE_CHARACTERS = 16_384;
/** Text that has had no line end for this long is a prompt, and counts as a line. */
const PROMPT_MS = 250;
/** What the pipe can hold, in reads. A writer that could not be stopped must not keep us here. */
const MAX_LAST_READS = 64;

/** Waits for a slow reader, as the command itself would. Once there is none, the output is dropped. */
function writeAll(fd: number, bytes: Buffer): void {
  for (let at = 0; at < bytes.length;) {
    try {
      at += writeSync(fd, bytes, at);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

/** Passes one output of a command on to `fd`, and tells when a line of it matches. */
export class LineWatch {
  /** A real pipe that the command's user owns: servers open /dev/stdout, which fails on Node's sockets. */
  private readonly pipe: Pipe;
  private readonly decoder = new StringDecoder();
  private rest = '';
  private prompt: NodeJS.Timeout | undefined;

  constructor(
    private readonly fd: number,
    uid: number,
    private readonly pattern: RegExp,
    private readonly onMatch: () => void,
  ) {
    this.pipe = new Pipe(
      (bytes) => this.take(bytes),
      () => {},
    );
    fchownSync(this.pipe.writeEnd, uid, -1);
    this.pipe.listen(true);
  }

  /** Close it once the command has it. */
  get writeEnd(): number {
    return this.pipe.writeEnd;
  }

  close(): void {
    for (let reads = 0; reads < MAX_LAST_READS && !this.pipe.read();) reads++;
    clearTimeout(this.prompt);
    this.testRest();
    this.pipe.close();
  }

  private take(bytes: Buffer): void {
    writeAll(this.fd, bytes);
    const lines = (this.rest + this.decoder.write(bytes)).split(/\r\n?|\n/);
    this.rest = lines.pop()!.slice(-MAX_LINE_CHARACTERS);
    for (const line of lines) this.test(line);
    clearTimeout(this.prompt);
    this.prompt = setTimeout(() => this.testRest(), PROMPT_MS);
  }

  private testRest(): void {
    if (this.rest !== '') this.test(this.rest);
  }

  private test(line: string): void {
    if (this.pattern.test(stripVTControlCharacters(line))) this.onMatch();
  }
}
