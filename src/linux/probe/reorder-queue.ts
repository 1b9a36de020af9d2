import type { WireRecord } from './decoder.js';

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

  /** The earliest records up to `untilUs`, at most `limit`. Those of one time keep their order. */
  take(untilUs: number, limit: number): WireRecord[] {
    if (!this.sorted) this.records.sort((a, b) => a.fields[0] - b.fields[0]);
    this.sorted = true;
    const most = Math.min(limit, this.records.length);
    let count = 0;
    while (count < most && this.records[count].fields[0] <= untilUs) count++;
    return this.records.splice(0, count);
  }
}
