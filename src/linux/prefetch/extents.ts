import { PAGE_BYTES } from '../../base/events.js';

/** A run of bytes in a file, starting on a page boundary. */
export interface Extent {
  readonly offset: number;
  readonly length: number;
}

/** How much one turn at a device may read. Each extent is a request of its own. */
export interface Allowance {
  readonly extents: number;
  readonly bytes: number;
}

/** What a cloud volume delivers in the time that one request takes. */
const MAX_JOINED_BYTES = 512 * 1024;

export function totalBytes(extents: readonly Extent[]): number {
  return extents.reduce((sum, extent) => sum + extent.length, 0);
}

/** Adds to `extents`, joining the last one if it reaches `offset`. */
function append(extents: Extent[], offset: number, length: number): void {
  const last = extents.at(-1);
  if (last && offset >= last.offset && offset <= last.offset + last.length)
    extents[extents.length - 1] = {
      offset: last.offset,
      length: Math.max(last.length, offset + length - last.offset),
    };
  else extents.push({ offset, length });
}

/** Pairs of first page and count as whole machine pages, in the same order, cut off at the file's end. */
export function extentsOf(ranges: readonly number[], sizeBytes: number, machinePageBytes: number): Extent[] {
  const extents: Extent[] = [];
  for (let i = 0; i + 1 < ranges.length; i += 2) {
    const start = ranges[i] * PAGE_BYTES;
    const end = Math.min(sizeBytes, start + ranges[i + 1] * PAGE_BYTES);
    if (!(start >= 0 && start < end)) continue;
    const offset = start - (start % machinePageBytes);
    append(extents, offset, Math.ceil(end / machinePageBytes) * machinePageBytes - offset);
  }
  return extents;
}

/** Extents come in the order of need. A neighbour in the file is brought forward where that saves a request. */
export function joinNeighbours(extents: Extent[]): Extent[] {
  if (extents.length < 2) return extents;
  const joined = new Array<Extent | undefined>(extents.length);
  let last = -1;
  for (const rank of [...extents.keys()].sort((a, b) => extents[a].offset - extents[b].offset)) {
    const extent = extents[rank];
    const before = joined[last];
    const length = before ? Math.max(before.length, extent.offset + extent.length - before.offset) : Infinity;
    if (before && extent.offset <= before.offset + before.length && length <= MAX_JOINED_BYTES) {
      joined[last] = undefined;
      joined[(last = Math.min(last, rank))] = { offset: before.offset, length };
    } else joined[(last = rank)] = extent;
  }
  return joined.filter((extent) => extent !== undefined);
}

/** The leading part that fits the allowance, in pieces of at most `pieceBytes`, and the rest. */
export function takeSlice(
  extents: readonly Extent[],
  allowance: Allowance,
  pieceBytes: number,
): [Extent[], Extent[]] {
  const slice: Extent[] = [];
  let room = allowance.bytes;
  for (const [index, extent] of extents.entries()) {
    let { offset, length } = extent;
    while (length > 0) {
      if (room <= 0 || slice.length >= allowance.extents)
        return [slice, [{ offset, length }, ...extents.slice(index + 1)]];
      const taken = Math.min(length, room, pieceBytes);
      slice.push({ offset, length: taken });
      offset += taken;
      length -= taken;
      room -= taken;
    }
  }
  return [slice, []];
}

/** The same, but only the first piece that each block of `blockBytes` has. The rest keep their order. */
export function takeOnePerBlock(
  extents: readonly Extent[],
  allowance: Allowance,
  pieceBytes: number,
  blockBytes: number,
): [Extent[], Extent[]] {
  const [slice, rest, blocks] = [[] as Extent[], [] as Extent[], new Set<number>()];
  let room = allowance.bytes;
  for (let { offset, length } of extents) {
    while (length > 0) {
      const block = Math.floor(offset / blockBytes);
      const isFull = room <= 0 || slice.length >= allowance.extents;
      const inBlock = isFull ? length : Math.min(length, (block + 1) * blockBytes - offset);
      const taken = isFull || blocks.has(block) ? 0 : Math.min(inBlock, room, pieceBytes);
      if (taken > 0) slice.push({ offset, length: taken });
      if (taken < inBlock) append(rest, offset + taken, inBlock - taken);
      blocks.add(block);
      offset += inBlock;
      length -= inBlock;
      room -= taken;
    }
  }
  return [slice, rest];
}
