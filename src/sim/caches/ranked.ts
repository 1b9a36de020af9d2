import { withRoomFor } from '../../engine/model/sections.js';
import { Cache } from './cache.js';

/** Evicts the file of the lowest rank and, among equals, the least recently used. */
export abstract class RankedCache extends Cache {
  private readonly heap: number[] = [];
  private places = new Int32Array(0);
  private ranks = new Float64Array(0);
  private usedAt = new Float64Array(0);
  private uses = 0;

  /** The rank of the file now being used; `previous` is 0 for one that is entering. */
  protected abstract rank(previous: number): number;

  protected link(file: number): void {
    this.places = withRoomFor(this.places, file);
    this.ranks = withRoomFor(this.ranks, file);
    this.usedAt = withRoomFor(this.usedAt, file);
    this.ranks[file] = 0;
    this.places[file] = this.heap.push(file) - 1;
    this.promote(file);
  }

  protected unlink(file: number): void {
    const last = this.heap.pop()!;
    if (last !== file) this.settle(last, this.places[file]);
  }

  protected promote(file: number): void {
    this.ranks[file] = this.rank(this.ranks[file]);
    this.usedAt[file] = ++this.uses;
    this.settle(file, this.places[file]);
  }

  protected victim(): number {
    return this.heap[0];
  }

  private goesBefore(a: number, b: number): boolean {
    return this.ranks[a] === this.ranks[b] ? this.usedAt[a] < this.usedAt[b] : this.ranks[a] < this.ranks[b];
  }

  private settle(file: number, place: number): void {
    const { heap, places } = this;
    for (;;) {
      let next = (place - 1) >> 1;
      if (place === 0 || !this.goesBefore(file, heap[next])) {
        next = 2 * place + 1;
        if (next + 1 < heap.length && this.goesBefore(heap[next + 1], heap[next])) next++;
        if (next >= heap.length || !this.goesBefore(heap[next], file)) break;
      }
      heap[place] = heap[next];
      places[heap[place]] = place;
      place = next;
    }
    heap[place] = file;
    places[file] = place;
  }
}
