const DAY_MS = 86_400_000;
/** Events out of order and the end of summer time step back by less. A longer step is a new day. */
const MAX_STEP_BACK_MS = 2 * 3_600_000;

/** Turns the times that tools print into milliseconds that keep rising past midnight. */
export class DayClock {
  private lastMs: number | undefined;

  /** The first time of day is placed within half a day of `nearMs`, if that is given. */
  constructor(private readonly nearMs?: number) {}

  /** Takes seconds or `H:MM:SS`, each with an optional fraction. */
  read(text: string): number {
    if (!text.includes(':')) return Number(text) * 1000;
    const [hours, minutes, seconds] = text.split(':').map(Number);
    const ofDayMs = (hours * 3600 + minutes * 60 + seconds) * 1000;
    const days =
      this.lastMs === undefined
        ? Math.round(((this.nearMs ?? ofDayMs) - ofDayMs) / DAY_MS)
        : Math.ceil((this.lastMs - MAX_STEP_BACK_MS - ofDayMs) / DAY_MS);
    return (this.lastMs = ofDayMs + days * DAY_MS);
  }
}
