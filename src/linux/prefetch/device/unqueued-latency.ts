const RECENT_READS = 64;

/** What one small read takes when it need not queue behind our own. */
export class UnqueuedLatency {
  private readonly recentMs: number[] = [];
  private reads = 0;
  private typicalMs: number | undefined;
  private quickestQueuedMs: number | undefined;
  /** Of the reads that also timed the link: the one with the fewest bytes to wait for, and the best rate of any. */
  private lightest = { readMs: 0, loadBytes: Infinity };
  private bytesPerMs = 0;

  /** A busy CPU delays many reads and a hole in a file hastens a few, so this is the lowest eighth's slowest. */
  get ms(): number | undefined {
    const { recentMs, quickestQueuedMs } = this;
    if (recentMs.length === 0) return quickestQueuedMs ?? this.apartFromLink;
    this.typicalMs ??= Float64Array.from(recentMs).sort()[recentMs.length >> 3];
    return recentMs.length < RECENT_READS / 8
      ? Math.min(this.typicalMs, quickestQueuedMs ?? Infinity)
      : this.typicalMs;
  }

  note(readMs: number, mayHaveQueued: boolean): void {
    if (mayHaveQueued) {
      this.quickestQueuedMs = Math.min(readMs, this.quickestQueuedMs ?? Infinity);
      return;
    }
    this.recentMs[this.reads++ % RECENT_READS] = readMs;
    this.typicalMs = undefined;
  }

  /** A read waited for `loadBytes`, its own included, while ours together came in at `bytesPerMs`. */
  noteLoaded(readMs: number, loadBytes: number, bytesPerMs: number): void {
    this.bytesPerMs = Math.max(this.bytesPerMs, bytesPerMs);
    if (loadBytes < this.lightest.loadBytes) this.lightest = { readMs, loadBytes };
  }

  /** The link is at least as fast as it was seen to be, so this errs low. It means little unless it is most of the read. */
  private get apartFromLink(): number | undefined {
    const { readMs, loadBytes } = this.lightest;
    const latencyMs = readMs - loadBytes / this.bytesPerMs;
    return latencyMs > readMs / 2 ? latencyMs : undefined;
  }
}
