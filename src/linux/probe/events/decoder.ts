// Reads the wire format that the header of bpf/prefetchd.bt defines.
import type { BytePath } from '../../../base/path.js';

/** How many numbers follow each letter. For `N` and `W` the last two are a length and an offset, and a piece follows. */
const FIELD_COUNTS = {
  N: 5,
  O: 6,
  D: 4,
  X: 15,
  I: 8,
  M: 5,
  B: 5,
  T: 5,
  W: 8,
  E: 4,
  V: 2,
  Z: 5,
  R: 4,
  F: 3,
  Q: 2,
  S: 1,
  H: 1,
} as const;
const MAX_LINE_BYTES = 512;
const MAX_DIGITS = 16;
const NEWLINE = 10;
const SPACE = 32;
const WORD_BYTES = 8;
export const PIECE_BYTES = 64;
/** Added to a count of cached pages. */
export const CACHED_BIAS = 2;

const HEX = new Int8Array(256).fill(-1);
for (let digit = 0; digit < 16; digit++) HEX[digit.toString(16).charCodeAt(0)] = digit;

/** Two are not the script's. `L` carries bpftrace's count of dropped records, and `G` begins a sleep. */
export type RecordKind = Exclude<keyof typeof FIELD_COUNTS, 'N'> | 'L' | 'G';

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

export class Decoder {
  private readonly partial = Buffer.alloc(MAX_LINE_BYTES + 1);
  private partialBytes = 0;
  private readonly piece = Buffer.alloc(PIECE_BYTES);

  /** `onText` gets any other line: a message from bpftrace, cut to a bounded length. */
  constructor(
    private readonly onText: (line: string) => void,
    private readonly records: { push(record: WireRecord): void } = { push() {} },
    private readonly names: { add(piece: NamePiece): void } = { add() {} },
  ) {}

  /** Chunks may end anywhere, and are not kept. */
  push(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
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
    this.onText(bytes.toString('latin1', start, Math.min(end, start + MAX_LINE_BYTES)));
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
      for (let digit; at < end && (digit = HEX[bytes[at]]) >= 0; at++) value = value * 16 + digit;
      if (at === first || at - first > MAX_DIGITS) return false;
      fields[field] = value;
    }
    if (kind !== 'N' && kind !== 'W') {
      if (at === end) this.records.push({ kind, fields });
      return at === end;
    }
    const size = Math.min(PIECE_BYTES, fields[count - 2] - fields[count - 1]);
    if (size < 0 || !this.readPiece(bytes, at, end)) return false;
    const text = this.piece.toString('latin1', 0, size);
    if (kind === 'W') this.records.push({ kind, fields, bytes: text });
    else
      this.names.add({
        id: fields[0],
        parent: fields[1],
        device: fields[2],
        length: fields[3],
        offset: fields[4],
        bytes: text,
      });
    return true;
  }

  /** Reads from the line's end, since a word's last digits are its first byte and its leading zeros are left out. */
  private readPiece(bytes: Buffer, start: number, end: number): boolean {
    const { piece } = this;
    let at = end - 1;
    for (let word = PIECE_BYTES - WORD_BYTES; word >= 0; word -= WORD_BYTES, at--) {
      let to = word;
      for (let low; (low = HEX[bytes[at]]) >= 0 && to < word + WORD_BYTES; to++) {
        const high = HEX[bytes[--at]];
        piece[to] = high < 0 ? low : (high << 4) | low;
        if (high >= 0) at--;
      }
      if (to === word || at < start || bytes[at] !== SPACE) return false;
      while (to < word + WORD_BYTES) piece[to++] = 0;
    }
    return at === start - 1;
  }
}
