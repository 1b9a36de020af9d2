/** A thread that opens nothing for this long was probably waiting for the others. */
const SILENT_MS = 100;
const MAX_THREADS = 64;

/**
 * How much later a process would be without prefetching. Threads and processes that run side by side would have
 * waited at the same time, so a command gains only what its most delayed chain of them does.
 */
export class Delay {
  private ms: number;
  private threads: Map<number, { ms: number; activeMs: number }> | undefined;
  /** The greatest delay in the command that it is part of. */
  private command: { ms: number };

  constructor(parent?: Delay) {
    this.ms = parent?.ms ?? 0;
    this.command = parent?.command ?? { ms: 0 };
  }

  /** The process begins a command that is part of no other. */
  standApart(): void {
    this.command = { ms: this.ms };
  }

  /** A child has ended, for which the process is taken to have waited. */
  join(child: Delay): void {
    if (child.command !== this.command || child.ms <= this.ms) return;
    this.ms = child.ms;
    this.threads = undefined;
  }

  /** A thread was spared a wait at `atMs`. Gives how much of that the command as a whole gains. */
  spare(thread: number, waitMs: number, atMs: number): number {
    if (!this.threads || this.threads.size > MAX_THREADS) this.threads = new Map();
    const known = this.threads.get(thread);
    const ms = waitMs + (known && atMs - known.activeMs < SILENT_MS ? known.ms : this.ms);
    this.threads.set(thread, { ms, activeMs: Math.max(atMs, known?.activeMs ?? atMs) });
    this.ms = Math.max(this.ms, ms);
    const gainMs = Math.max(0, ms - this.command.ms);
    this.command.ms += gainMs;
    return gainMs;
  }
}
