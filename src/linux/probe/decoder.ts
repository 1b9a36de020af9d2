// Reads the wire format that the header of bpf/prefetchd.bt defines.
import type { BytePath } from '../../base/path.js';

/** How many numbers follow each letter. */
const FIELD_COUNTS = {
  N: 5,
  O: 6,
  D: 4,
  X: 13,
  I: 8,
  M: 5,
  B: 5,
  T: 5,
  W: 7,
  E: 4,
  V: 2,
  F: 3,
  Q: 2,
  S: 1,
  A: 3,
  H: 1,
} as const;
const MAX_LINE_BYTES = 512;
const MAX_DIGITS = 16;
const NEWLINE = 10;
const SPACE = 32;
const BACKSLASH = 92;

const HEX = new Int8Array(256).fill(-1);
for (let digit = 0; digit < 16; digit++) HEX[digit.toString(16).charCodeAt(0)] = digit;

/** `L` is not the script's: it carries bpftrace's count of dropped records. */
export type RecordKind = Exclude<keyof typeof FIELD_COUNTS, 'N'> | 'L';

export interface WireRecord {
  kind: RecordKind;
  /** In the order of the wire, so the first is the time. */
  fields: number[];
  /** For `W`. */
  bytes?: BytePath;
}

export interface NamePiece {
  id: number;
  parent: number;
  device: number;
  /** Of the whole name. */
  length: number;
  offset: number;
  bytes: BytePath;
}

export interface DecoderSink {
  record(record: WireRecord): void;
  name(piece: NamePiece): void;
  /** Any other line: a message from bpftrace, cut to a bounded length. */
  text(line: string): void;
}

export class Decoder {
  private readonly partial = Buffer.alloc(MAX_LINE_BYTES + 1);
  private partialBytes = 0;
  private readonly nameBytes = Buffer.alloc(MAX_LINE_BYTES / 4);

  constructor(private readonly sink: DecoderSink) {}

  /** Chunks may end anywhere, and are not kept. */
  push(chunk: Buffer): void {
    let start = 0;
    for (let end = 0; end < chunk.length; end++) {
      if (chunk[end] !== NEWLINE) continue;
      if (this.partialBytes > 0) {
        const length = this.partialBytes + chunk.copy(this.partial, this.partialBytes, start, end);
        this.partialBytes = 0;
        this.line(this.partial, 0, length);
      } else this.line(chunk, start, end);
      start = end + 1;
    }
    if (start < chunk.length) this.partialBytes += chunk.copy(this.partial, this.partialBytes, start);
  }

  private line(bytes: Buffer, start: number, end: number): void {
    if (start === end || (end - start <= MAX_LINE_BYTES && this.parse(bytes, start, end))) return;
    this.sink.text(bytes.toString('latin1', start, Math.min(end, start + MAX_LINE_BYTES)));
  }

  private parse(bytes: Buffer, start: number, end: number): boolean {
    const kind = String.fromCharCode(bytes[start]) as keyof typeof FIELD_COUNTS;
    const count: number | undefined = FIELD_COUNTS[kind];
    if (count === undefined) return false;
    const fields = new Array<number>(count);
    let at = start + 1;
    for (let field = 0; field < count; field++) {
      if (at >= end || bytes[at++] !== SPACE) return false;
      const first = at;
      let value = 0;
      while (at < end && HEX[bytes[at]] >= 0) value = value * 16 + HEX[bytes[at++]];
      if (at === first || at - first > MAX_DIGITS) return false;
      fields[field] = value;
    }
    if (kind !== 'N' && kind !== 'W') {
      if (at === end) this.sink.record({ kind, fields });
      return at === end;
    }
    const text = at < end && bytes[at] === SPACE ? this.unescape(bytes, at + 1, end) : undefined;
    if (text === undefined) return false;
    if (kind === 'W') this.sink.record({ kind, fields, bytes: text });
    else {
      const [id, parent, device, length, offset] = fields;
      this.sink.name({ id, parent, device, length, offset, bytes: text });
    }
    return true;
  }

  private unescape(bytes: Buffer, start: number, end: number): BytePath | undefined {
    if ((end - start) % 4 !== 0) return undefined;
    let size = 0;
    for (let at = start; at < end; at += 4) {
      const byte = (HEX[bytes[at + 2]] << 4) | HEX[bytes[at + 3]];
      if (bytes[at] !== BACKSLASH || byte < 0) return undefined;
      this.nameBytes[size++] = byte;
    }
    return this.nameBytes.toString('latin1', 0, size);
  }
}
