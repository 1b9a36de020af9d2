// The container that checkpoints and exported models share. docs/formats.md gives the layout.
import { atOnce, type Steps } from '../base/steps.js';
import { crc32 } from 'node:zlib';
import type { Sections, Snapshot } from '../engine/model/predictor.js';
import { piecesOf } from '../engine/model/sections.js';
import { BadInput } from '../base/failure.js';
import { fromFormat1 } from './format-1.js';

export const FORMAT_VERSION = 2;

const MAGIC = Buffer.from('\x89PFD\r\n\x1a\n', 'latin1');
const PREAMBLE_BYTES = 16;
const HEADER_BYTES = 24;
const NAME_BYTES = 32;
const ENTRY_BYTES = NAME_BYTES + 8;
const CHECKSUM_BYTES = 4;
const MAX_SPEC_BYTES = 1024;
const MAX_SECTIONS = 256;
/** Checksummed between two turns of the event loop: under a millisecond's work. */
const PIECE_BYTES = 512 * 1024;
const PLAIN_TEXT = /^[\x21-\x7e]+$/;

/** Enough of a file's start for `decodeSpec`. */
export const SPEC_PREFIX_BYTES = HEADER_BYTES + MAX_SPEC_BYTES;

export interface Checkpoint<S = Snapshot> {
  readonly spec: string;
  readonly sections: S;
}

/** The file is sound, as far as this version can tell, and must be left alone. */
export class NewerFormat extends BadInput {
  constructor(version: number) {
    super(`it has format ${version}, and this prefetchd reads up to ${FORMAT_VERSION}`);
  }
}

/** Every part starts on a multiple of 8, so a reader can lay any typed array over a section. */
const padded = (length: number) => Math.ceil(length / 8) * 8;

function encodeHead({ spec, sections }: Checkpoint): Buffer {
  const names = [...sections.keys()];
  if (!PLAIN_TEXT.test(spec) || spec.length > MAX_SPEC_BYTES || names.length > MAX_SECTIONS)
    throw new RangeError(`A checkpoint cannot hold ${names.length} sections of "${spec}".`);
  let at = HEADER_BYTES + padded(spec.length);
  const head = Buffer.alloc(at + names.length * ENTRY_BYTES);
  MAGIC.copy(head);
  head.writeUInt32LE(FORMAT_VERSION, 8);
  head.writeUInt32LE(crc32(head.subarray(0, 12)), 12);
  head.writeUInt32LE(spec.length, 16);
  head.writeUInt32LE(names.length, 20);
  head.write(spec, HEADER_BYTES, 'latin1');
  for (const [name, bytes] of sections) {
    if (!PLAIN_TEXT.test(name) || name.length > NAME_BYTES)
      throw new RangeError(`Bad section name "${name}".`);
    head.write(name, at, 'latin1');
    head.writeBigUInt64LE(BigInt(bytes.length), at + NAME_BYTES);
    at += ENTRY_BYTES;
  }
  return head;
}

function* partsOf(checkpoint: Checkpoint): Generator<Uint8Array> {
  yield encodeHead(checkpoint);
  for (const [name, section] of checkpoint.sections) {
    let length = 0;
    for (const part of piecesOf(section)) {
      length += part.length;
      yield part;
    }
    // Such a file would have a good checksum, and replace one that can be read.
    if (length !== section.length) throw new RangeError(`Section "${name}" misstated its length.`);
    yield new Uint8Array(padded(length) - length);
  }
}

/** The file in small pieces. Each is encoded and checksummed only when it is asked for. */
export function* encodePieces(checkpoint: Checkpoint): Generator<Uint8Array> {
  let checksum = 0;
  for (const part of partsOf(checkpoint)) {
    for (let at = 0; at < part.length; at += PIECE_BYTES) {
      const piece = part.subarray(at, at + PIECE_BYTES);
      checksum = crc32(piece, checksum);
      yield piece;
    }
  }
  const trailer = Buffer.alloc(CHECKSUM_BYTES);
  trailer.writeUInt32LE(checksum);
  yield trailer;
}

export function encode(checkpoint: Checkpoint): Buffer {
  return atOnce(encoding(checkpoint));
}

export function* encoding(checkpoint: Checkpoint): Steps<Buffer> {
  let length = encodeHead(checkpoint).length + CHECKSUM_BYTES;
  for (const section of checkpoint.sections.values()) length += padded(section.length);
  const file = Buffer.alloc(length);
  let at = 0;
  for (const piece of encodePieces(checkpoint)) {
    file.set(piece, at);
    at += piece.length;
    yield;
  }
  return file;
}

const cutShort = () => new BadInput('it is cut short');

/** The predictor that a file's first bytes claim; the checksum has yet to vouch for it. */
export function decodeSpec(file: Buffer): string {
  if (file.length === 0) throw new BadInput('it is empty');
  if (!file.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, file.length)))
    throw new BadInput('it is not a prefetchd model');
  if (file.length < PREAMBLE_BYTES) throw cutShort();
  // The preamble's own checksum tells a newer format from a flipped bit in the version.
  const version = file.readUInt32LE(8);
  if (version === 0 || file.readUInt32LE(12) !== crc32(file.subarray(0, 12)))
    throw new BadInput('its header is damaged');
  if (version > FORMAT_VERSION) throw new NewerFormat(version);
  if (file.length < HEADER_BYTES) throw cutShort();
  const length = file.readUInt32LE(16);
  const spec = file.toString('latin1', HEADER_BYTES, HEADER_BYTES + Math.min(length, MAX_SPEC_BYTES));
  if (length > MAX_SPEC_BYTES || (spec.length === length && !PLAIN_TEXT.test(spec)))
    throw new BadInput('its header is damaged');
  if (spec.length < length) throw cutShort();
  return spec;
}

/** The sections, in the current format, may share the memory of `bytes`. Throws BadInput with a clause that says what is wrong. */
export function decode(bytes: Uint8Array): Checkpoint<Sections> {
  return atOnce(decoding(bytes));
}

export function* decoding(bytes: Uint8Array): Steps<Checkpoint<Sections>> {
  const aligned = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
  const file = Buffer.from(aligned.buffer, aligned.byteOffset, aligned.length);
  const spec = decodeSpec(file);
  const end = file.length - CHECKSUM_BYTES;
  const count = file.readUInt32LE(20);
  if (count > MAX_SECTIONS) throw new BadInput('its header is damaged');
  const table = HEADER_BYTES + padded(spec.length);
  let at = table + count * ENTRY_BYTES;
  if (at > end) throw cutShort();
  const sections: Sections = new Map();
  for (let entry = table; sections.size < count; entry += ENTRY_BYTES) {
    const name = file.toString('latin1', entry, entry + NAME_BYTES).replace(/\0+$/, '');
    const length = Number(file.readBigUInt64LE(entry + NAME_BYTES));
    if (!PLAIN_TEXT.test(name) || sections.has(name)) throw new BadInput('its table of sections is damaged');
    if (at + padded(length) > end) throw cutShort();
    sections.set(name, new Uint8Array(file.buffer, file.byteOffset + at, length));
    at += padded(length);
  }
  let checksum = 0;
  for (let from = 0; from < end; from += PIECE_BYTES) {
    checksum = crc32(file.subarray(from, Math.min(end, from + PIECE_BYTES)), checksum);
    yield;
  }
  if (at !== end || file.readUInt32LE(end) !== checksum) throw new BadInput('its checksum is wrong');
  return { spec, sections: file.readUInt32LE(8) === 1 ? yield* fromFormat1(sections) : sections };
}
