import { withRoomFor } from '../../../engine/model/sections.js';
import type { BytePath } from '../../../base/path.js';

export const NO_SLOT = -1;
const FIRST_INDEX_BITS = 10;
const GOLDEN_RATIO = 0x9e3779b1;

/** One row for each id, outside V8's heap: objects in a Map would take four times the room. */
export class NameColumns {
  count = 0;
  ids = new Float64Array(0);
  /** 0 for a file system's root. */
  parents = new Float64Array(0);
  devices = new Uint32Array(0);
  nameLengths = new Uint16Array(0);
  /** Of the name, as far as it has arrived. */
  receivedBytes = new Uint16Array(0);
  flags = new Uint8Array(0);
  /** At the last open. */
  sizes = new Float64Array(0);
  /** The model's name for the file, and the generation of the mounts in which it was given. */
  readonly paths: (BytePath | undefined)[] = [];
  generations = new Uint32Array(0);
  private nameStarts = new Uint32Array(0);
  private names = Buffer.alloc(0);
  private namesUsed = 0;
  /** Open addressing, at most half full. It holds slots plus one. */
  private index = new Int32Array(2 ** FIRST_INDEX_BITS);
  private shift = 32 - FIRST_INDEX_BITS;

  find(id: number): number {
    return this.index[this.placeOf(id)] - 1;
  }

  add(id: number): number {
    const slot = this.count++;
    if (slot === this.ids.length) this.lengthen();
    this.ids[slot] = id;
    this.paths.push(undefined);
    if (2 * this.count > this.index.length) this.reindex();
    else this.index[this.placeOf(id)] = slot + 1;
    return slot;
  }

  /** Makes room for a name, which then arrives through `extendName`. */
  describe(slot: number, parent: number, device: number, nameLength: number): void {
    this.parents[slot] = parent;
    this.devices[slot] = device;
    this.nameLengths[slot] = nameLength;
    this.receivedBytes[slot] = 0;
    this.paths[slot] = undefined;
    this.nameStarts[slot] = this.namesUsed;
    this.namesUsed += nameLength;
    if (this.namesUsed > this.names.length)
      this.names = Buffer.concat([this.names], Math.ceil(1.25 * this.namesUsed));
  }

  extendName(slot: number, bytes: BytePath): void {
    const { names } = this;
    const start = this.nameStarts[slot] + this.receivedBytes[slot];
    for (let i = 0; i < bytes.length; i++) names[start + i] = bytes.charCodeAt(i);
    this.receivedBytes[slot] += bytes.length;
  }

  name(slot: number): BytePath {
    const start = this.nameStarts[slot];
    return this.names.toString('latin1', start, start + this.receivedBytes[slot]);
  }

  copyRow(from: NameColumns, theirs: number): void {
    const slot = this.add(from.ids[theirs]);
    this.describe(slot, from.parents[theirs], from.devices[theirs], from.nameLengths[theirs]);
    this.extendName(slot, from.name(theirs));
    this.flags[slot] = from.flags[theirs];
    this.sizes[slot] = from.sizes[theirs];
    this.paths[slot] = from.paths[theirs];
    this.generations[slot] = from.generations[theirs];
  }

  private placeOf(id: number): number {
    const { index, ids } = this;
    let place = Math.imul(id, GOLDEN_RATIO) >>> this.shift;
    while (index[place] !== 0 && ids[index[place] - 1] !== id) place = (place + 1) & (index.length - 1);
    return place;
  }

  private reindex(): void {
    this.index = new Int32Array(2 * this.index.length);
    this.shift--;
    for (let slot = 0; slot < this.count; slot++) this.index[this.placeOf(this.ids[slot])] = slot + 1;
  }

  private lengthen(): void {
    const last = this.ids.length;
    this.ids = withRoomFor(this.ids, last);
    this.parents = withRoomFor(this.parents, last);
    this.devices = withRoomFor(this.devices, last);
    this.nameStarts = withRoomFor(this.nameStarts, last);
    this.nameLengths = withRoomFor(this.nameLengths, last);
    this.receivedBytes = withRoomFor(this.receivedBytes, last);
    this.flags = withRoomFor(this.flags, last);
    this.sizes = withRoomFor(this.sizes, last);
    this.generations = withRoomFor(this.generations, last);
  }
}
