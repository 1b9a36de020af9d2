const FIRST_WINDOW_MS = 60_000;
const LONGEST_WINDOW_MS = 3_600_000;
const MAX_MESSAGES = 256;

interface Entry {
  count: number;
  timer: NodeJS.Timeout;
  report: (count: number) => void;
}

/** Lets a message through once, then only counts it. The longer a fault lasts, the rarer the counts. */
export class Repeats {
  private readonly entries = new Map<string, Entry>();

  /** Whether `message` is new. If so, `report` is later given the number of its repeats, when there are any. */
  admit(message: string, report: (count: number) => void): boolean {
    const entry = this.entries.get(message);
    if (entry) {
      entry.count++;
      return false;
    }
    if (this.entries.size >= MAX_MESSAGES) this.close(this.entries.keys().next().value!);
    this.open(message, report, FIRST_WINDOW_MS);
    return true;
  }

  /** Reports what has been counted; every message is then new again. */
  flush(): void {
    for (const message of this.entries.keys()) this.close(message);
  }

  private open(message: string, report: Entry['report'], windowMs: number): void {
    const timer = setTimeout(() => {
      if (this.close(message) > 0) this.open(message, report, Math.min(2 * windowMs, LONGEST_WINDOW_MS));
    }, windowMs).unref();
    this.entries.set(message, { count: 0, timer, report });
  }

  private close(message: string): number {
    const { count, timer, report } = this.entries.get(message)!;
    clearTimeout(timer);
    this.entries.delete(message);
    if (count > 0) report(count);
    return count;
  }
}
