import { createGunzip } from 'node:zlib';
import { BadInput, codeOf, messageOf } from '../base/failure.js';

export type Chunks = AsyncIterable<Buffer>;

/** Deflate expands at most about 1,000 times, so one step yields at most 32 MiB. */
const GZIP_STEP_BYTES = 32 * 1024;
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

/** Stepped by hand: a piped stream discards its buffered output when the input turns out to be cut short. */
async function* gunzip(chunks: Chunks, name: string, onTruncated: () => void): Chunks {
  const stream = createGunzip({ chunkSize: 64 * 1024 });
  const output: Buffer[] = [];
  let failure: Error | undefined;
  let wake = () => {};
  stream.on('data', (chunk: Buffer) => output.push(chunk));
  stream.on('error', (error) => (failure = error));
  stream.on('close', () => wake());
  const step = (start: () => void) =>
    new Promise<void>((resolve) => {
      wake = resolve;
      if (stream.closed) resolve();
      else start();
    });
  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length && !failure; at += GZIP_STEP_BYTES) {
        await step(() => stream.write(chunk.subarray(at, at + GZIP_STEP_BYTES), () => wake()));
        yield* output.splice(0);
      }
      if (failure) break;
    }
    await step(() => stream.end());
    yield* output.splice(0);
  } finally {
    stream.destroy();
  }
  if (codeOf(failure) === 'Z_BUF_ERROR') onTruncated();
  else if (failure) throw new BadInput(`${name} is damaged (gzip: ${messageOf(failure)}). Copy it again.`);
}

/** By the byte-order mark or, without one, by the zero byte in each ASCII character. */
function utf16Order(head: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  const zeros = [0, 0];
  head.subarray(0, SNIFF_BYTES).forEach((byte, at) => (zeros[at % 2] += byte === 0 ? 1 : 0));
  const units = Math.min(head.length, SNIFF_BYTES) / 2;
  if (zeros[1] > units / 2 && zeros[0] < units / 8) return 'utf-16le';
  if (zeros[0] > units / 2 && zeros[1] < units / 8) return 'utf-16be';
  return undefined;
}

/** Undoes gzip and UTF-16. Yields text with one character per byte, since paths need not be UTF-8. */
export async function* decode(stored: Chunks, name: string, onTruncated: () => void): AsyncGenerator<string> {
  let [head, chunks] = await peek(stored);
  if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks, name, onTruncated));
  const start = head.toString('latin1', 0, SNIFF_BYTES);
  const packaging = PACKAGING.find(([signature]) => signature.test(start));
  const order = utf16Order(head);
  const utf16 = order && new TextDecoder(order);
  // Refusing from inside the loop closes the input.
  for await (const chunk of chunks) {
    if (packaging) throw new BadInput(`${name} is ${packaging[1]}. ${packaging[2]}`);
    yield (utf16 ? Buffer.from(utf16.decode(chunk, { stream: true })) : chunk).toString('latin1');
  }
}
