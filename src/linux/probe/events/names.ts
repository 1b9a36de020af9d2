import type { BytePath } from '../../../base/path.js';
import { exportRoot } from '../../mounts/mountinfo.js';
import type { NamePiece } from './decoder.js';
import { NameColumns, NO_SLOT } from './name-columns.js';

/** A row, its share of the index and of spare room, and the header of a string. */
const ENTRY_BYTES = 96;
/** Room for some 80,000 ordinary paths. Most of it is the paths themselves, which the model shares. */
const MAX_BYTES = 16 * 1024 * 1024;
/** The script sends no more for a whole path. */
const MAX_NAME_BYTES = 72 * 64;
/** Above the script's MAX_PIECES, so that only a cycle reaches it. */
const MAX_DEPTH = 128;
const NOT_A_NAME = /[/\0]|^\.{0,2}$/;

const COMPLETE = 1;
/** The name has come since the last `retire`. Any other row, a wrong one included, gives way to its next copy. */
const CURRENT = 2;

/** What each id stands for. That never changes, so pieces may be added in any order of time. */
export class NameTable {
  /** A slot holds until `dropRetired`. */
  rows = new NameColumns();
  /** The paths of directories from their file system's root, by slot. */
  private directories = new Map<number, BytePath>();
  private bytes = 0;

  get full(): boolean {
    return this.bytes >= MAX_BYTES;
  }

  add({ id, parent, device, length, offset, bytes }: NamePiece): void {
    const { rows } = this;
    let slot = rows.find(id);
    if (slot === NO_SLOT || !(rows.flags[slot] & CURRENT)) {
      // The margin covers what is already on its way when the table is found full.
      if (offset !== 0 || length > MAX_NAME_BYTES || this.bytes >= 1.25 * MAX_BYTES) return;
      if (slot === NO_SLOT) slot = rows.add(id);
      else this.directories.delete(slot);
      rows.describe(slot, parent, device, length);
      rows.flags[slot] = CURRENT;
      this.bytes += ENTRY_BYTES + length;
    }
    const missingBytes = rows.nameLengths[slot] - offset - bytes.length;
    if (rows.flags[slot] & COMPLETE || rows.receivedBytes[slot] !== offset || missingBytes < 0) return;
    rows.extendName(slot, bytes);
    if (missingBytes > 0) return;
    // A name that is renamed while the kernel copies it can come out as anything.
    const isName = rows.parents[slot] === 0 || !NOT_A_NAME.test(offset === 0 ? bytes : rows.name(slot));
    rows.flags[slot] = isName ? CURRENT | COMPLETE : 0;
  }

  /** NO_SLOT unless the id's own name has arrived. */
  find(id: number): number {
    const slot = this.rows.find(id);
    return slot !== NO_SLOT && this.rows.flags[slot] & COMPLETE ? slot : NO_SLOT;
  }

  /** The path from the file system's root; undefined if a name on it never arrived. */
  inside(slot: number, depth = 0): BytePath | undefined {
    const { rows } = this;
    if (rows.parents[slot] === 0) return exportRoot(rows.name(slot).split('\0', 1)[0]);
    const parent = this.find(rows.parents[slot]);
    let directory = this.directories.get(parent);
    if (directory === undefined) {
      directory = parent !== NO_SLOT && depth < MAX_DEPTH ? this.inside(parent, depth + 1) : undefined;
      if (directory === undefined) {
        // Its parent may be wrong as well as missing.
        rows.flags[slot] = 0;
        return undefined;
      }
      this.directories.set(parent, directory);
      this.bytes += ENTRY_BYTES + directory.length;
    }
    // Joined, because a concatenation would keep its parts alive beside the flat copy that a map key needs.
    return [directory === '/' ? '' : directory, rows.name(slot)].join('/');
  }

  setPath(slot: number, path: BytePath, generation: number): void {
    const { rows } = this;
    this.bytes += path.length - (rows.paths[slot]?.length ?? 0);
    rows.paths[slot] = path;
    rows.generations[slot] = generation;
  }

  /** Starts counting afresh. The old names still answer until `dropRetired`, which keeps those sent again. */
  retire(): void {
    const { flags, count } = this.rows;
    for (let slot = 0; slot < count; slot++) flags[slot] &= ~CURRENT;
    this.bytes = 0;
  }

  dropRetired(): void {
    const old = this.rows;
    this.rows = new NameColumns();
    this.directories = new Map();
    for (let slot = 0; slot < old.count; slot++) if (old.flags[slot] & CURRENT) this.rows.copyRow(old, slot);
  }
}
