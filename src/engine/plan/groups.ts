import { noTotals, type Totals } from '../../base/totals.js';

export const MAX_GROUPS = 256;
const OTHERS = '(others)';

/** Totals by name. When there are too many, the name longest unused joins the others. */
export class Groups {
  /** Most recently used last. */
  private readonly named = new Map<string, Totals>();
  private newest: string | undefined;
  private readonly others = noTotals();

  get(name: string): Totals | undefined {
    return this.named.get(name);
  }

  *[Symbol.iterator](): Generator<[string, Totals]> {
    yield* this.named;
    if (this.others.files > 0) yield [OTHERS, this.others];
  }

  /** Where a new prefetch is counted. A group stays for as long as it has one pending. */
  open(name: string): Totals {
    const known = this.named.get(name);
    if (known && name === this.newest) return known;
    if (!known && this.named.size >= MAX_GROUPS) {
      const idle = [...this.named].find(([, { pending }]) => pending === 0);
      if (!idle) return this.others;
      this.dissolve(idle[0]);
    }
    const totals = known ?? noTotals();
    this.newest = name;
    this.named.delete(name);
    this.named.set(name, totals);
    return totals;
  }

  /** Where a prefetch that `open` gave `totals` is counted now. */
  current(name: string, totals: Totals): Totals {
    return this.named.get(name) === totals ? totals : this.others;
  }

  dropIfEmpty(name: string): void {
    const totals = this.named.get(name);
    if (totals && Object.values(totals).every((value) => value === 0)) this.named.delete(name);
  }

  forget(gone: (name: string) => boolean): void {
    for (const name of this.named.keys()) if (gone(name)) this.dissolve(name);
  }

  private dissolve(name: string): void {
    const totals = this.named.get(name)!;
    for (const key of Object.keys(totals) as (keyof Totals)[]) this.others[key] += totals[key];
    this.named.delete(name);
  }
}
