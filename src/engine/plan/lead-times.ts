const SHORTEST_MS = 0.01;
/** Each bucket is 9% wider than the last; the final one begins past an hour. */
const BUCKETS_PER_DOUBLING = 8;
const BUCKETS = 240;

/** A histogram of lead times, in constant memory. */
export class LeadTimes {
  private readonly counts = new Float64Array(BUCKETS);
  private total = 0;

  add(leadTimeMs: number): void {
    const bucket = Math.round(BUCKETS_PER_DOUBLING * Math.log2(Math.max(1, leadTimeMs / SHORTEST_MS)));
    this.counts[Math.min(bucket, BUCKETS - 1)]++;
    this.total++;
  }

  summary(): { median: number; p10: number; p90: number } | null {
    return this.total > 0
      ? { median: this.quantile(0.5), p10: this.quantile(0.1), p90: this.quantile(0.9) }
      : null;
  }

  private quantile(share: number): number {
    let seen = 0;
    const bucket = this.counts.findIndex((count) => (seen += count) >= share * this.total);
    return Number((SHORTEST_MS * 2 ** (bucket / BUCKETS_PER_DOUBLING)).toPrecision(3));
  }
}
