import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { PAGE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { machinePageBytes } from './page-size.js';

const MAPPING = /^(\w+)-(\w+) r[-w][-x]. (\w+) \S+ \d+ +(\/.*)$/gm;
const ENTRY_BYTES = 8;
/** In the last byte of an entry of pagemap. */
const PRESENT_OR_SWAPPED = 0xc0;

/**
 * The pages of files that a process has touched through mappings, as pairs of first page and count. The kernel maps
 * some cached neighbours with each, so these are a little more than it used.
 */
export function mappedPages(pid: number): Map<BytePath, number[]> {
  const files = new Map<BytePath, number[]>();
  const pageBytes = machinePageBytes();
  const scale = pageBytes / PAGE_BYTES;
  const pagemap = openSync(`/proc/${pid}/pagemap`, 'r');
  try {
    for (const [, start, end, offset, path] of readFileSync(`/proc/${pid}/maps`, 'latin1').matchAll(
      MAPPING,
    )) {
      if (path.endsWith(' (deleted)')) continue;
      const [first, last, filePage] = [start, end, offset].map((hex) => parseInt(hex, 16) / pageBytes);
      const entries = Buffer.alloc((last - first) * ENTRY_BYTES);
      readSync(pagemap, entries, 0, entries.length, first * ENTRY_BYTES);
      const ranges = files.get(path) ?? [];
      for (let page = 0; page < last - first; page++) {
        if (!(entries[(page + 1) * ENTRY_BYTES - 1] & PRESENT_OR_SWAPPED)) continue;
        const at = (filePage + page) * scale;
        if (ranges[ranges.length - 2] + ranges[ranges.length - 1] === at) ranges[ranges.length - 1] += scale;
        else ranges.push(at, scale);
      }
      if (ranges.length > 0) files.set(path, ranges);
    }
  } finally {
    closeSync(pagemap);
  }
  return files;
}
