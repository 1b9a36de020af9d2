const DAY_MS = 86_400_000;

/** Turns times of day into milliseconds that keep rising past midnight. */
export class DayClock {
  private lastMs: number | undefined;

  /** The first time is placed within half a day of `nearMs`, if that is given. */
  constructor(nearMs?: number) {
    this.lastMs = nearMs;
  }

  /** Takes `H:MM:SS` with an optional fraction. */
  read(text: string): number {
    const [hours, minutes, seconds] = text.split(':').map(Number);
    const ofDayMs = (hours * 3600 + minutes * 60 + seconds) * 1000;
    return (this.lastMs = ofDayMs + DAY_MS * this.daysBefore(ofDayMs));
  }

  private daysBefore(ofDayMs: number): number {
    if (this.lastMs === undefined) return 0;
    return Math.round((this.lastMs - ofDayMs) / DAY_MS);
  }
}
