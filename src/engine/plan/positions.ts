import type { FileId } from '../model/predictor.js';
import { fileAt, isExpected } from '../model/routes/route.js';

/** Positions in the order of their files. All jobs on a route share one, at two bytes a stop. */
const indexes = new WeakMap<Uint32Array, Uint16Array>();
const POSITIONS = 2 ** 16;

function indexOf(stops: Uint32Array): Uint16Array {
  const keys = new Float64Array(stops.length).map(
    (_, position) => fileAt(stops[position]) * POSITIONS + position,
  );
  // Narrowing keeps the low 16 bits, which are the position.
  const index = new Uint16Array(keys.sort());
  indexes.set(stops, index);
  return index;
}

/** Where a route expects the file, if it does. */
export function positionOn(stops: Uint32Array, file: FileId): number | undefined {
  const index = indexes.get(stops) ?? indexOf(stops);
  for (let low = 0, high = index.length; low < high;) {
    const middle = (low + high) >>> 1;
    const stop = stops[index[middle]];
    if (fileAt(stop) === file) return isExpected(stop) ? index[middle] : undefined;
    if (fileAt(stop) < file) low = middle + 1;
    else high = middle;
  }
  return undefined;
}
