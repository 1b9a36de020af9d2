export interface Queued {
  dueMs: number;
  /** Breaks ties: first come, first served. */
  readonly turn: number;
  /** The queue's own; -1 outside it. */
  position: number;
}

const isBefore = (a: Queued, b: Queued) => a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.turn < b.turn);

/** A binary heap whose items know their place, so that cancelling one needs no search. */
export class DueQueue<T extends Queued> {
  private readonly items: T[] = [];

  get length(): number {
    return this.items.length;
  }

  /** The soonest ones are mostly near its start. */
  get unordered(): readonly T[] {
    return this.items;
  }

  first(): T | undefined {
    return this.items[0];
  }

  add(item: T): void {
    this.settle(item, this.items.length);
  }

  remove(item: T): void {
    if (item.position < 0) return;
    const last = this.items.pop();
    if (last && last !== item) this.settle(last, item.position);
    item.position = -1;
  }

  private settle(item: T, at: number): void {
    const { items } = this;
    while (at > 0 && isBefore(item, items[(at - 1) >> 1])) at = this.move((at - 1) >> 1, at);
    for (let child = 2 * at + 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && isBefore(items[child + 1], items[child])) child++;
      if (!isBefore(items[child], item)) break;
      at = this.move(child, at);
    }
    items[at] = item;
    item.position = at;
  }

  private move(from: number, to: number): number {
    this.items[to] = this.items[from];
    this.items[to].position = to;
    return from;
  }
}
