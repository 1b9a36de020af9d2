import type { WireRecord } from '../events/decoder.js';

/** An exec is as much work as this many opens, since it plans a run. */
const EXEC_WEIGHT = 16;

/** Holds records until it is known that no earlier one can follow. */
export class ReorderQueue {
  /** The latest time among all records so far. */
  newestUs = 0;
  private readonly records: WireRecord[] = [];
  private sorted = true;

  get length(): number {
    return this.records.length;
  }

  push(record: WireRecord): void {
    if (record.fields[0] < this.newestUs) this.sorted = false;
    else this.newestUs = record.fields[0];
    this.records.push(record);
  }

  /** Whether `take` would give any. */
  has(untilUs: number): boolean {
    if (!this.sorted) this.records.sort((a, b) => a.fields[0] - b.fields[0]);
    this.sorted = true;
    return this.records.length > 0 && this.records[0].fields[0] <= untilUs;
  }

  /** The earliest records up to `untilUs`, for as much work as `limit` opens. Those of one time keep their order. */
  take(untilUs: number, limit: number): WireRecord[] {
    const { records } = this;
    if (!this.has(untilUs)) return [];
    let count = 0;
    for (let work = 0; work < limit && count < records.length && records[count].fields[0] <= untilUs; count++)
      work += records[count].kind === 'X' ? EXEC_WEIGHT : 1;
    return records.splice(0, count);
  }
}
