import type { Counts, Recent } from '../control/api.js';
import { judge } from '../control/verdict.js';

/** Long enough to hold the start that somebody is asking about, short enough that old gains hide no present harm. */
const PERIOD_MS = 15 * 60_000;
const SNAPSHOT_EVERY_MS = 60_000;

interface Snapshot {
  readonly atMs: number;
  readonly counts: Counts;
}

function since<K extends string>(
  now: Record<K, number>,
  then: Partial<Record<NoInfer<K>, number>>,
): Record<K, number> {
  const keys = Object.keys(now) as K[];
  const differences = keys.map((key) => [key, Math.max(0, now[key] - (then[key] ?? 0))]);
  return Object.fromEntries(differences) as Record<K, number>;
}

/** What the counters gained in the last quarter of an hour, from snapshots that the daemon's ticks take in passing. */
export class RecentPast {
  /** The first is the latest that is a whole period old, or else the daemon's start. */
  private readonly snapshots: Snapshot[];

  /** `counts` gives a copy. Times run from the daemon's start. */
  constructor(private readonly counts: () => Counts) {
    this.snapshots = [{ atMs: 0, counts: counts() }];
  }

  tick(nowMs: number): void {
    const { snapshots } = this;
    if (nowMs - snapshots[snapshots.length - 1].atMs < SNAPSHOT_EVERY_MS) return;
    snapshots.push({ atMs: nowMs, counts: this.counts() });
    while (nowMs - snapshots[1].atMs >= PERIOD_MS) snapshots.shift();
  }

  at(nowMs: number): Recent {
    const { skipped, ...now } = this.counts();
    const [{ atMs, counts: then }] = this.snapshots;
    const counts = { ...since(now, then), skipped: since(skipped, then.skipped) };
    return { periodMs: Math.round(nowMs - atMs), verdict: judge(counts), ...counts };
  }
}
