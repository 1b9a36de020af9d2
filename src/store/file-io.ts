import { constants } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { BadInput, codeOf } from '../base/failure.js';
import { formatSize } from '../base/units.js';

export function tooLarge(maxBytes: number): BadInput {
  return new BadInput(`it is larger than the limit of ${formatSize(maxBytes)}`);
}

/** A regular file, or its first `prefixBytes`. Never waits on a FIFO or reads a device. */
export async function readRegularFile(
  path: string,
  maxBytes: number,
  prefixBytes = Infinity,
): Promise<{ bytes: Buffer; modifiedMs: number }> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new BadInput('it is not a regular file');
    const size = Math.min(stats.size, prefixBytes);
    if (size > maxBytes) throw tooLarge(maxBytes);
    const bytes = Buffer.allocUnsafeSlow(size);
    let length = 0;
    while (length < size) {
      const { bytesRead } = await file.read(bytes, length, size - length, length);
      if (bytesRead === 0) break;
      length += bytesRead;
    }
    return { bytes: bytes.subarray(0, length), modifiedMs: stats.mtimeMs };
  } finally {
    await file.close();
  }
}

export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, constants.O_RDONLY | constants.O_DIRECTORY);
  await directory.sync().finally(() => directory.close());
}

export async function renameIfPresent(from: string, to: string): Promise<boolean> {
  try {
    await rename(from, to);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}

export const TEMPORARY = /\.[0-9a-z]+\.tmp$/;
const temporaryFor = (path: string) => `${path}.${Math.floor(Math.random() * 2 ** 40).toString(36)}.tmp`;

/** Fails as `writeAtomically` would at its start, and leaves `path` as it is. */
export async function tryWriting(path: string): Promise<void> {
  const temporary = temporaryFor(path);
  await (await open(temporary, 'wx', 0o600)).close();
  await rm(temporary);
}

/** Creates `path`, which must not exist, and syncs it. Leaves no file if it fails. Gives the number of bytes written. */
export async function writeNew(path: string, pieces: Iterable<Uint8Array>, mode = 0o600): Promise<number> {
  const file = await open(path, 'wx', mode);
  let bytes = 0;
  try {
    try {
      for (const piece of pieces) {
        await file.writeFile(piece);
        bytes += piece.length;
      }
      await file.sync();
    } finally {
      await file.close();
    }
  } catch (error) {
    await rm(path, { force: true }).catch(() => {});
    throw error;
  }
  return bytes;
}

/**
 * After a crash at any moment `path` is either as it was or complete. `beforeReplacing` runs once the new
 * content is safely on disk. Gives the number of bytes written.
 */
export async function writeAtomically(
  path: string,
  pieces: Iterable<Uint8Array>,
  beforeReplacing?: () => Promise<void>,
  mode = 0o600,
): Promise<number> {
  const temporary = temporaryFor(path);
  const bytes = await writeNew(temporary, pieces, mode);
  try {
    await beforeReplacing?.();
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw error;
  }
  await syncDirectory(dirname(path));
  return bytes;
}
