import { readFileSync } from 'node:fs';

const AT_PAGESZ = 6n;
let pageBytes: number | undefined;

/** The machine's own page size: 4, 16 or 64 KiB on arm64. */
export function machinePageBytes(): number {
  if (pageBytes) return pageBytes;
  const vector = readFileSync('/proc/self/auxv');
  let at = 0;
  while (vector.readBigUInt64LE(at) !== AT_PAGESZ) at += 16;
  return (pageBytes = vector.readUInt32LE(at + 8));
}
