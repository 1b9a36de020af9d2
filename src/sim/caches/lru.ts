import { withRoomFor } from '../../engine/model/sections.js';
import { Cache } from './cache.js';

/** Stands between the head and the tail of the ring. */
export const END = -1;

export class LruCache extends Cache {
  /** Indexed by file + 1, so that END has its links too. */
  private olders = Int32Array.of(END);
  private newers = Int32Array.of(END);

  /** Of END: the least recently used file. */
  protected newer(file: number): number {
    return this.newers[file + 1];
  }

  /** Makes `file` the next older than `newer`. */
  protected linkBehind(newer: number, file: number): void {
    if (file + 1 >= this.olders.length) {
      this.olders = withRoomFor(this.olders, file + 1);
      this.newers = withRoomFor(this.newers, file + 1);
    }
    const older = this.olders[newer + 1];
    this.join(newer, file);
    this.join(file, older);
  }

  protected link(file: number): void {
    this.linkBehind(END, file);
  }

  protected unlink(file: number): void {
    this.join(this.newers[file + 1], this.olders[file + 1]);
  }

  protected promote(file: number): void {
    this.unlink(file);
    this.link(file);
  }

  protected victim(): number {
    return this.newer(END);
  }

  private join(newer: number, older: number): void {
    this.olders[newer + 1] = older;
    this.newers[older + 1] = newer;
  }
}
