import type { Table } from './transport/controls.js';

/**
 * How long a command is settled after each report of it, which leaves its files warm. A command that keeps coming
 * would otherwise cost a report and a look at its files each time.
 */
const SETTLED_MS = [1, 2000, 16_000, 128_000, 600_000];
/** The first run is seen without its first moments, and the second confirms it. */
const RUNS_TO_LEARN = 2;
const MAX_SETTLED = 4096;

/** Which execs may stir a sleeping probe. It keeps the script's two tables of them. */
export class Commands {
  /** Hashes of arguments. */
  private known: ReadonlySet<number> = new Set();
  /** By use, the longest settled first. Times are the kernel's. */
  private readonly settled = new Map<
    number,
    { command: number; isNew: boolean; reports: number; untilUs: number }
  >();

  constructor(private readonly enter: (table: Table, key: number, value: number) => void) {}

  /** These have routes. */
  know(commands: ReadonlySet<number>): void {
    for (const command of this.known) if (!commands.has(command)) this.enter('known', command, 0);
    for (const command of commands) if (!this.known.has(command)) this.enter('known', command, 1);
    this.known = commands;
  }

  get settledCommands(): Set<number> {
    return new Set([...this.settled.values()].map(({ command }) => command));
  }

  /** The probe has reported an exec. Gives whether its run is worth watching even if it is warm. */
  noteExec(use: number, command: number, timeUs: number): boolean {
    const before = this.settled.get(use);
    if (before && timeUs < before.untilUs) return false;
    const reports = Math.min((before?.reports ?? 0) + 1, SETTLED_MS.length);
    const untilUs = timeUs + 1000 * SETTLED_MS[reports - 1];
    const isNew = before?.isNew ?? !this.known.has(command);
    this.settled.delete(use);
    if (this.settled.size >= MAX_SETTLED) this.drop(this.settled.keys().next().value!);
    this.settled.set(use, { command, isNew, reports, untilUs });
    this.enter('settled', use, untilUs);
    return (isNew && reports <= RUNS_TO_LEARN) || reports === SETTLED_MS.length;
  }

  /** Files of the commands that match may be cold now. */
  unsettle(matches: (command: number) => boolean): void {
    for (const [use, { command }] of this.settled) if (matches(command)) this.drop(use);
  }

  /** For a script that has just started, with empty tables. */
  restore(): void {
    this.settled.clear();
    for (const command of this.known) this.enter('known', command, 1);
  }

  private drop(use: number): void {
    this.settled.delete(use);
    this.enter('settled', use, 0);
  }
}
