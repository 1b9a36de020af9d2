import { withRoomFor } from '../../engine/model/sections.js';
import { RankedCache } from './ranked.js';

/** Belady's rule: evicts the file that is needed last. */
export class ClairvoyantCache extends RankedCache {
  /** Set before each reference: the position of the file's next one. */
  nextUse = Infinity;

  protected rank(): number {
    return -this.nextUse;
  }
}

/** A whole trace, kept so that it can be replayed with its future known. It takes 28 bytes a reference. */
export class Future {
  private length = 0;
  private files = new Int32Array(0);
  private sizes = new Float64Array(0);
  private times = new Float64Array(0);
  private nextUses = new Float64Array(0);
  /** For each file, one more than the position of its last reference. */
  private lastUses = new Float64Array(0);

  add(file: number, bytes: number, timeMs: number): void {
    const at = this.length++;
    this.files = withRoomFor(this.files, at);
    this.sizes = withRoomFor(this.sizes, at);
    this.times = withRoomFor(this.times, at);
    this.nextUses = withRoomFor(this.nextUses, at);
    this.lastUses = withRoomFor(this.lastUses, file);
    this.files[at] = file;
    this.sizes[at] = bytes;
    this.times[at] = timeMs;
    this.nextUses[at] = Infinity;
    if (this.lastUses[file] > 0) this.nextUses[this.lastUses[file] - 1] = at;
    this.lastUses[file] = at + 1;
  }

  replay(cache: ClairvoyantCache, reference: (file: number, bytes: number, timeMs: number) => void): void {
    for (let at = 0; at < this.length; at++) {
      cache.nextUse = this.nextUses[at];
      reference(this.files[at], this.sizes[at], this.times[at]);
    }
  }
}
