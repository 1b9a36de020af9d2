// The hashes that bpf/prefetchd.bt computes at each exec, for callers that have no probe.
import { lastPart, pathToBuffer, type BytePath } from '../../../base/path.js';

const MULTIPLIER = 0x5851f42d4c957f2dn;
const EDGE_BYTES = 512;

function hashBytes(bytes: Buffer): number {
  const covered = Buffer.alloc(Math.min(2 * EDGE_BYTES, Math.ceil(bytes.length / 8) * 8));
  bytes.copy(covered);
  if (bytes.length > covered.length) bytes.copy(covered, EDGE_BYTES, bytes.length - EDGE_BYTES);
  let hash = BigInt(bytes.length);
  for (let at = 0; at < covered.length; at += 8) {
    hash = BigInt.asUintN(64, (hash ^ covered.readBigUInt64LE(at)) * MULTIPLIER);
    hash ^= hash >> 32n;
  }
  return Number(BigInt.asUintN(32, hash));
}

/**
 * `ExecEvent.command` for a program that receives `argv`, argv[0] included. For a script that is the
 * list after the kernel has rewritten it: the interpreter, its option if any, the script's path, the rest.
 */
export function commandHash(argv: readonly BytePath[]): number {
  return hashBytes(pathToBuffer(argv.map((argument) => `${argument}\0`).join('')));
}

/** `ExecEvent.place` for a working directory, given as an absolute path without symbolic links. */
export function placeHash(directory: BytePath): number {
  return hashBytes(pathToBuffer(lastPart(directory)));
}
