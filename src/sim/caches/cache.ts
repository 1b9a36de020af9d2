import { withRoomFor } from '../../engine/model/sections.js';
import { BadInput } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { parseSize } from '../../base/units.js';

export interface CacheSize {
  /** As the user wrote it. */
  readonly text: string;
  readonly unit: 'bytes' | 'files';
  readonly capacity: number;
}

export function parseCacheSize(text: string): CacheSize {
  const files = /^(\d+)\s*files?$/i.exec(text.trim());
  const capacity = files ? Number(files[1]) : parseSize(text);
  if (!capacity || !Number.isSafeInteger(capacity))
    throw new BadInput(
      `"${printable(text)}" is not a cache size. Give bytes (64M) or a number of files (500files), above zero.`,
    );
  return { text: text.trim(), unit: files ? 'files' : 'bytes', capacity };
}

/** A cache of whole files, which are small dense integers. A subclass decides what to evict. */
export abstract class Cache {
  onEvict: (file: number) => void = () => {};
  private used = 0;
  private present = new Uint8Array(0);
  private costs = new Float64Array(0);

  constructor(readonly size: CacheSize) {}

  protected abstract link(file: number): void;
  protected abstract unlink(file: number): void;
  /** The file is cached and has been asked for. */
  protected abstract promote(file: number): void;
  protected abstract victim(): number;

  has(file: number): boolean {
    return file < this.present.length && this.present[file] === 1;
  }

  canHold(bytes: number): boolean {
    return this.cost(bytes) <= this.size.capacity;
  }

  /** A demand for the file, which is then cached if it can be. True for a hit. */
  reference(file: number, bytes: number): boolean {
    if (!this.has(file)) {
      this.admit(file, bytes);
      return false;
    }
    this.promote(file);
    if (!this.canHold(bytes)) this.evict(file);
    else this.charge(file, this.cost(bytes) - this.costs[file]);
    while (this.lacksRoom(0)) this.evict(this.victim());
    return true;
  }

  /** Takes in an absent file, unless it is larger than the cache. */
  admit(file: number, bytes: number): void {
    if (!this.canHold(bytes)) return;
    while (this.lacksRoom(this.cost(bytes))) this.evict(this.victim());
    this.hold(file, bytes);
    this.link(file);
  }

  protected cost(bytes: number): number {
    return this.size.unit === 'files' ? 1 : bytes;
  }

  protected lacksRoom(cost: number): boolean {
    return this.used + cost > this.size.capacity;
  }

  protected hold(file: number, bytes: number): void {
    if (file >= this.present.length) {
      this.present = withRoomFor(this.present, file);
      this.costs = withRoomFor(this.costs, file);
    }
    this.present[file] = 1;
    this.charge(file, this.cost(bytes));
  }

  protected evict(file: number): void {
    this.unlink(file);
    this.present[file] = 0;
    this.charge(file, -this.costs[file]);
    this.onEvict(file);
  }

  private charge(file: number, cost: number): void {
    this.costs[file] += cost;
    this.used += cost;
  }
}
