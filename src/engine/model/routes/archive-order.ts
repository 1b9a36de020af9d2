import { UNKNOWN } from '../../../base/events.js';
import { type FileTable, KIND } from '../file-table.js';
import { fileAt, isLookup } from './route.js';

/** By position. All jobs on a route share one. */
const offsets = new WeakMap<Uint32Array, Float64Array>();

function layOut(stops: Uint32Array, files: FileTable): Float64Array {
  const pathAt = (position: number) => files.path(fileAt(stops[position]));
  const positions = [...stops.keys()]
    .filter((position) => !isLookup(stops[position]) && files.kinds[fileAt(stops[position])] === KIND.file)
    .sort((a, b) => (pathAt(a) < pathAt(b) ? -1 : 1));
  const layout = new Float64Array(stops.length).fill(UNKNOWN);
  let offset = 0;
  for (const position of positions) {
    layout[position] = offset;
    offset += Math.max(0, files.sizes[fileAt(stops[position])]);
  }
  return layout;
}

/**
 * Where a stop's file would begin in an archive of the route's files, sorted by path as an image's layers are. A real
 * layer holds other files too, so two files are at least this far apart in it. Undefined for a directory or a lookup.
 */
export function archiveOffsetAt(stops: Uint32Array, files: FileTable, position: number): number | undefined {
  let layout = offsets.get(stops);
  if (!layout) offsets.set(stops, (layout = layOut(stops, files)));
  return layout[position] === UNKNOWN ? undefined : layout[position];
}
