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

/** Positions in the order of their keys, at two bytes a stop. */
const byKey = new WeakMap<Uint32Array, Uint16Array>();

/** Where a route expects the key, if it does. */
export function positionOn(stops: Uint32Array, key: number): number | undefined {
  let index = byKey.get(stops);
  if (!index) {
    const keys = new Float64Array(stops.length);
    for (let at = 0; at < stops.length; at++) keys[at] = keyAt(stops[at]) * 2 ** 16 + at;
    // Narrowing keeps the low 16 bits, which are the position.
    byKey.set(stops, (index = new Uint16Array(keys.sort())));
  }
  for (let low = 0, high = index.length; low < high;) {
    const middle = (low + high) >>> 1;
    const stop = stops[index[middle]];
    if (keyAt(stop) === key) return isExpected(stop) ? index[middle] : undefined;
    if (keyAt(stop) < key) low = middle + 1;
    else high = middle;
  }
  return undefined;
}
