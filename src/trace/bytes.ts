import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import { BadInput, codeOf, Failure, messageOf } from '../base/failure.js';

export type Chunks = AsyncIterable<Buffer>;

/** A stream that fails drops what it has buffered. This one buffers nothing, so all that precedes a cut is read. */
const GUNZIP_OPTIONS = { chunkSize: 64 * 1024, highWaterMark: 0 };
const SNIFF_BYTES = 512;
const PACKAGING: [signature: RegExp, kind: string, advice: string][] = [
  [/^BZh[1-9]1AY&SY/, 'compressed with bzip2', 'Unpack it first, with bunzip2 or tar -xf.'],
  [/^\xfd7zXZ/, 'compressed with xz', 'Unpack it first, with unxz or tar -xf.'],
  [/^\(\xb5\/\xfd/, 'compressed with zstd', 'Unpack it first, with unzstd or tar -xf.'],
  [/^.{257}ustar[ \0]/s, 'a tar archive', 'Unpack it with tar -xf and name the directory.'],
  // eslint-disable-next-line no-control-regex
  [/^PK\x03\x04/, 'a zip archive or a workbook', 'Unpack it, or save the sheet as CSV.'],
];

/** The first bytes, and all of the chunks again. */
async function peek(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < SNIFF_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all() {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}

async function* gunzip(chunks: Chunks, name: string, onTruncated: () => void): Chunks {
  try {
    yield* pipeline(chunks, createGunzip(GUNZIP_OPTIONS), () => {});
  } catch (error) {
    if (error instanceof Failure) throw error;
    if (codeOf(error) !== 'Z_BUF_ERROR')
      throw new BadInput(`${name} is damaged (gzip: ${messageOf(error)}). Copy it again.`);
    onTruncated();
  }
}

/** Undoes gzip and UTF-16. Yields text with one character per byte, since paths need not be UTF-8. */
export async function* decode(stored: Chunks, name: string, onTruncated: () => void): AsyncGenerator<string> {
  let [head, chunks] = await peek(stored);
  if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks, name, onTruncated));
  const start = head.toString('latin1', 0, SNIFF_BYTES);
  const packaging = PACKAGING.find(([signature]) => signature.test(start));
  const encoding = getBOMEncoding(head);
  const utf16 = encoding?.startsWith('utf-16') && new TextDecoder(encoding);
  // Refusing from inside the loop closes the input.
  for await (const chunk of chunks) {
    if (packaging) throw new BadInput(`${name} is ${packaging[1]}. ${packaging[2]}`);
    yield (utf16 ? Buffer.from(utf16.decode(chunk, { stream: true })) : chunk).toString('latin1');
  }
}
