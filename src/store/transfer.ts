// The client's end of an export or import. The daemon sees only bytes, never a path that a client names.
import { createReadStream, fstatSync, type Stats } from 'node:fs';
import { realpath, stat, writeFile } from 'node:fs/promises';
import { MAX_BODY_BYTES } from '../base/model-import.js';
import { BadInput, causeOf, Failure } from '../base/failure.js';
import { printable } from '../base/path.js';
import { tooLarge, writeAtomically } from './file-io.js';
import { decode } from './container.js';

export function isStdout({ dev, ino }: Stats): boolean {
  const stdout = fstatSync(1);
  return stdout.dev === dev && stdout.ino === ino;
}

/** A regular file is replaced whole or not at all. A pipe or device is written into. */
export async function writeExport(file: string, bytes: Uint8Array): Promise<'file' | 'stdout'> {
  const existing = file === '-' ? undefined : await stat(file).catch(() => undefined);
  if (file === '-' || (existing && isStdout(existing))) {
    if (process.stdout.isTTY) throw new BadInput('A model is binary. Name a file, or redirect the output.');
    process.stdout.write(bytes);
    return 'stdout';
  }
  try {
    if (existing && !existing.isFile()) await writeFile(file, bytes);
    else await writeAtomically(existing ? await realpath(file) : file, [bytes]);
    return 'file';
  } catch (error) {
    throw new Failure(`Cannot write ${printable(file)}: ${causeOf(error)}.`);
  }
}

export async function readImport(file: string): Promise<Buffer> {
  try {
    if (file !== '-' && (await stat(file)).size > MAX_BODY_BYTES) throw tooLarge(MAX_BODY_BYTES);
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of (file === '-'
      ? process.stdin
      : createReadStream(file)) as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > MAX_BODY_BYTES) throw tooLarge(MAX_BODY_BYTES);
      chunks.push(chunk);
    }
    const bytes = Buffer.concat(chunks);
    // The receiver checks again, but only here can the message name the file.
    decode(bytes);
    return bytes;
  } catch (error) {
    throw new BadInput(`Cannot import ${printable(file)}: ${causeOf(error)}. Nothing was changed.`);
  }
}
