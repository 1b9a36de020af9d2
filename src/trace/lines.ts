import { BadInput } from '../base/failure.js';
import { formatSize } from '../base/units.js';

/** Room for `strace -v -s` to print a long argument list; a path takes at most 16 KiB, all escaped. */
export const MAX_LINE_BYTES = 1024 * 1024;
const BOM = '\xef\xbb\xbf';

/** Cuts text into lines ended by LF or CRLF, or by CR in a file that has no LF. */
export class LineSplitter {
  private rest = '';
  private count = 0;
  private ending: '\n' | '\r' | undefined;

  constructor(private readonly name: string) {}

  push(chunk: string): string[] {
    const text = this.rest + chunk;
    if (text.includes('\n')) this.ending ??= '\n';
    else if (text.length > MAX_LINE_BYTES && text.includes('\r')) this.ending ??= '\r';
    return this.split(text);
  }

  /** The lines that remain, and the text after the last line end. */
  finish(): [lines: string[], unended: string] {
    this.ending ??= '\r';
    const lines = this.split(this.rest);
    return [lines, bare(this.rest)];
  }

  private split(text: string): string[] {
    const lines = text.split(this.ending ?? '\n');
    if (text.length > MAX_LINE_BYTES) {
      const long = lines.findIndex((line) => line.length > MAX_LINE_BYTES);
      if (long >= 0) {
        throw new BadInput(
          `Line ${this.count + long + 1} of ${this.name} is longer than the limit of ` +
            `${formatSize(MAX_LINE_BYTES)}. Check that this is a trace, or remove the line.`,
        );
      }
    }
    this.rest = lines.pop() ?? '';
    this.count += lines.length;
    return text.includes('\r') || text.includes(BOM) ? lines.map(bare) : lines;
  }
}

/** A byte-order mark can start any line of files that were joined, and CRLF converted twice is CRCRLF. */
function bare(line: string): string {
  let end = line.length;
  while (line[end - 1] === '\r') end--;
  return line.slice(line.startsWith(BOM) ? BOM.length : 0, end);
}

/** `String.trim` would also take 0xA0, which ends many UTF-8 characters. */
export function trim(text: string): string {
  let start = 0;
  while (isSpace(text.charCodeAt(start))) start++;
  return unpadded(text.slice(start));
}

/** Text that was copied from a terminal has spaces at the ends of its lines, far more often than a name has. */
export function unpadded(line: string): string {
  let end = line.length;
  while (isSpace(line.charCodeAt(end - 1))) end--;
  return line.slice(0, end);
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** Blank, or only the end-of-file mark of DOS programs. */
export function isBlank(line: string): boolean {
  return !(line.charCodeAt(0) > 0x20) && (line === '\x1a' || trim(line) === '');
}

/** V8 keeps a whole chunk of input alive for as long as one slice of it is; a copy lets it go. */
export function detached(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}
