import type { FileTable } from '../file-table.js';
import { fileAt, isExpected, keyAt } from './route.js';

/** Name hash << 16 | position, ascending. All jobs on a route share one. */
const indexes = new WeakMap<Uint32Array, Uint32Array>();

function indexOf(stops: Uint32Array, files: FileTable): Uint32Array {
  let index = indexes.get(stops);
  if (index) return index;
  index = new Uint32Array(stops.length);
  for (let at = 0; at < stops.length; at++) index[at] = (files.nameHash(fileAt(stops[at])) << 16) | at;
  indexes.set(stops, index.sort());
  return index;
}

/** Offers `accept` the position of each expected stop that is probably named as `key` is, and gives the one taken. */
export function findByName(
  stops: Uint32Array,
  files: FileTable,
  key: number,
  accept: (position: number) => boolean,
): number | undefined {
  const index = indexOf(stops, files);
  const hash = files.nameHash(fileAt(key));
  let at = 0;
  for (let high = index.length; at < high;) {
    const middle = (at + high) >>> 1;
    if (index[middle] >>> 16 < hash) at = middle + 1;
    else high = middle;
  }
  for (; at < index.length && index[at] >>> 16 === hash; at++) {
    const position = index[at] & 0xffff;
    if (isExpected(stops[position]) && accept(position)) return position;
  }
  return undefined;
}

/** Where a route expects the key, if it does. */
export function positionOn(stops: Uint32Array, files: FileTable, key: number): number | undefined {
  return findByName(stops, files, key, (position) => keyAt(stops[position]) === key);
}
