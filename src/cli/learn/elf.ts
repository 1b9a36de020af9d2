import { closeSync, constants, openSync, readSync } from 'node:fs';
import { PAGE_BYTES } from '../../base/events.js';
import { type BytePath, pathToBuffer } from '../../base/path.js';

const PT_LOAD = 1;
const PT_INTERP = 3;
const MAX_HEADERS = 128;
const MAX_PATH_BYTES = 4096;

/** Offsets in the file's header and in a program header, by the file's class. */
const LAYOUTS = [
  { wordBytes: 4, table: 28, entryBytes: 42, entries: 44, offset: 4, size: 16 },
  { wordBytes: 6, table: 32, entryBytes: 54, entries: 56, offset: 8, size: 32 },
];

export interface Elf {
  /** The dynamic loader that it names. */
  interpreter: BytePath | undefined;
  /** What gets mapped, which leaves out symbols and debugging data. */
  segments: { firstPage: number; pages: number }[];
}

/** Of 64-bit words only the low 48 bits are read, which hold any offset in a file. */
function parse(read: (offset: number, bytes: number) => Buffer): Elf | undefined {
  const header = read(0, 64);
  const layout = LAYOUTS[header[4] - 1];
  const isLittleEndian = header[5] === 1;
  if (header.toString('latin1', 0, 4) !== '\x7fELF' || !layout || !isLittleEndian) return undefined;
  const elf: Elf = { interpreter: undefined, segments: [] };
  const table = header.readUIntLE(layout.table, layout.wordBytes);
  for (let i = 0; i < Math.min(header.readUInt16LE(layout.entries), MAX_HEADERS); i++) {
    const entry = read(table + i * header.readUInt16LE(layout.entryBytes), 56);
    const [offset, size] = [layout.offset, layout.size].map((at) => entry.readUIntLE(at, layout.wordBytes));
    const firstPage = Math.floor(offset / PAGE_BYTES);
    if (entry.readUInt32LE(0) === PT_LOAD && size > 0)
      elf.segments.push({ firstPage, pages: Math.ceil((offset + size) / PAGE_BYTES) - firstPage });
    if (entry.readUInt32LE(0) === PT_INTERP)
      elf.interpreter = read(offset, Math.min(size, MAX_PATH_BYTES)).toString('latin1').split('\0')[0];
  }
  return elf;
}

/** Undefined for a regular file of any other kind, and for one that cannot be read. */
export function readElf(path: BytePath): Elf | undefined {
  let fd: number | undefined;
  try {
    const opened = (fd = openSync(pathToBuffer(path), constants.O_RDONLY | constants.O_NONBLOCK));
    return parse((offset, bytes) => {
      const buffer = Buffer.alloc(bytes);
      return buffer.subarray(0, readSync(opened, buffer, 0, bytes, offset));
    });
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
