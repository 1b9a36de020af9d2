/** A thread that opens nothing for this long was probably waiting for the others. */
const SILENT_MS = 100;
const MAX_THREADS = 64;

/**
 * How much later a process would be without prefetching. Processes that run side by side would have waited at the
 * same time, so a command gains only what its most delayed chain of them does. Threads are taken to share their work.
 */
export class Delay {
  /** How many threads were at work at the process's latest access. */
  threads = 1;
  private ms: number;
  private children = 0;
  /** The latest stretch in which it kept having to read files by itself. */
  private readFromMs = -Infinity;
  private readUntilMs = -Infinity;
  /** The greatest delay of its own, or of a child that has ended. */
  private mostMs = 0;
  private activeMs: Map<number, number> | undefined;
  /** The greatest delay in the command that it is part of. */
  private command: { ms: number };

  constructor(parent?: Delay) {
    if (parent) parent.children++;
    this.ms = parent?.ms ?? 0;
    this.command = parent?.command ?? { ms: 0 };
  }

  /** The process begins a command that is part of no other. */
  standApart(): void {
    this.command = { ms: this.ms };
  }

  /** A child has ended. The next one takes its place, as in `make -j`, and only the last is waited for with all others. */
  join(child: Delay): void {
    this.children--;
    if (child.command !== this.command) return;
    this.mostMs = Math.max(this.mostMs, this.ms, child.ms);
    this.ms = this.children > 0 ? child.ms : this.mostMs;
  }

  /** The first thread is 0. It often only starts the others, so it counts only once it has acted beside them. */
  noteAccess(thread: number, atMs: number): void {
    if (thread === 0 && !this.activeMs) return;
    const activeMs = (this.activeMs ??= new Map<number, number>());
    for (const [other, lastMs] of activeMs) if (atMs - lastMs >= SILENT_MS) activeMs.delete(other);
    if (activeMs.size < MAX_THREADS || activeMs.has(thread)) activeMs.set(thread, atMs);
    this.threads = activeMs.size;
    if (thread === 0 && activeMs.size === 1) this.activeMs = undefined;
  }

  noteOwnRead(atMs: number): void {
    if (atMs - this.readUntilMs >= SILENT_MS) this.readFromMs = atMs;
    this.readUntilMs = atMs;
  }

  wasReading(fromMs: number, untilMs: number): boolean {
    return this.readFromMs <= untilMs && this.readUntilMs >= fromMs;
  }

  /** The process was spared this much, or held up if it is negative. Gives how much of that the command as a whole gains. */
  spare(waitMs: number): number {
    this.ms += waitMs;
    const gainMs = Math.max(0, this.ms - this.command.ms);
    this.command.ms += gainMs;
    return gainMs;
  }
}
